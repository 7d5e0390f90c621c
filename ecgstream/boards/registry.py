"""The table of boards. A module is imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

from ecgstream.errors import OptionError

if TYPE_CHECKING:
    from ecgstream.boards.base import Board
    from ecgstream.boards.options import BoardOptions

# Name, which is also the module's: the class in it.
BOARDS = {
    "text": "Text",
    "olimex": "Olimex",
    "cyton": "Cyton",
    "protocentral": "ProtoCentral",
    "chords": "Chords",
    "bitalino": "Bitalino",
    "raw": "Raw",
}


def load_board(options: "BoardOptions") -> "Board":
    """The board that the options name."""
    name = options.board
    if name not in BOARDS:
        raise OptionError(f"unknown board {name!r}; choose from {', '.join(BOARDS)}")
    board: Board = getattr(import_module(f"ecgstream.boards.{name}"), BOARDS[name])(options)
    return board
