"""Tells a board from the bytes that it sends."""

from ecgstream.boards.options import BoardOptions
from ecgstream.boards.registry import load_board
from ecgstream.errors import InputError, OptionError
from ecgstream.model.gaps import is_valid

# Those with a marker. Text is last: a binary board may print lines at boot.
_AUDIBLE = ("olimex", "cyton", "chords", "protocentral", "text")
_ENOUGH_SAMPLES = 8


def recognise(data: bytes, whole: bool = False) -> str | None:
    """The name of the board, if the bytes leave no doubt. If they are the `whole`, fewer do."""
    for name in _AUDIBLE:
        parser = load_board(BoardOptions(name)).parser()
        try:
            blocks = [parser.feed(data), *([parser.drain()] if whole else [])]
        except OptionError:  # its packets, but the variant is in doubt
            return name
        except InputError:
            continue
        length = sum(block.shape[1] for block in blocks)
        real = sum(int(is_valid(block).any(axis=0).sum()) for block in blocks)
        if name == "text":  # noise holds some lines that are numbers
            if length and parser.skipped_bytes < len(data) / 2:
                return name
        elif real >= (2 if whole else _ENOUGH_SAMPLES):
            return name
    return None
