"""WFDB's annotation files, in the MIT format.

A header does not list them, so each file beside it is tried, and must be well formed to its last
byte. wfdb's own reader takes any bytes for annotations, and drops a note on the first sample.
"""

import os
import re
import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ecgstream.files.charset import decoded
from ecgstream.files.formats import BY_SUFFIX
from ecgstream.files.listing import names_starting
from ecgstream.files.source import Source, warn
from ecgstream.model.metadata import Annotation
from ecgstream.text import decimal_text

MAX_ANNOTATION_BYTES = 1 << 26

_NOTE, _LAST_CODE, _SKIP, _NUMBER, _SUBTYPE, _CHANNEL, _TEXT = 22, 49, 59, 60, 61, 62, 63
_MOST_TEXT_BYTES = 255
_RESOLUTION = "## time resolution: "
_DEFINITIONS, _DEFINITIONS_END = "## annotation type definitions", "## end of definitions"
# The format has no field for a duration.
_DURATION = re.compile(r"(.*) \[lasts (\d{1,12}(?:\.\d+)?) s\]", re.DOTALL)
_EXTENSION = re.compile(r"\w{1,24}", re.ASCII)
_OTHER_FILES = {
    *(suffix[1:] for suffix in BY_SUFFIX),
    *("dat", "mat", "xws", "ecgs", "npz", "json", "xml", "html", "pdf", "png", "jpg", "svg"),
    *("zip", "gz", "wav", "py", "sh", "bat", "exe"),
}
# By code, from 1. Asking wfdb for them would load pandas, which doubles the time of `decode`.
_SYMBOLS = {
    code: symbol
    for code, symbol in enumerate('NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r', 1)
    if symbol != " "
}


@lru_cache(256)  # an archive has a few extensions, each on many files
def is_annotator(extension: str) -> bool:
    """Whether a file of annotations may have that extension."""
    return bool(_EXTENSION.fullmatch(extension)) and extension.lower() not in _OTHER_FILES


def annotation_files(header: Path, names: Iterable[str] | None = None) -> list[Path]:
    """The files beside a header, or among `names`, that by their names may hold its annotations."""
    start = f"{header.stem}."
    names = names_starting(header.parent, start) if names is None else names
    fitting = (n for n in names if n.startswith(start) and is_annotator(n.removeprefix(start)))
    return list(filter(Path.is_file, map(header.with_name, sorted(fitting, key=os.path.normcase))))


def read_annotations(paths: Iterable[Path], fs: float) -> tuple[tuple[Annotation, ...], list[str]]:
    """The annotations in those files, and notes on the files that hold none."""
    annotations: list[Annotation] = []
    notes = []
    for path in paths:
        try:
            if path.stat().st_size > MAX_ANNOTATION_BYTES:
                raise ValueError("too large")
            annotations += _parse(path.read_bytes(), fs, path.suffix[1:])
        except (ArithmeticError, LookupError, ValueError):
            notes.append(f"left out {path.name}: it is not a whole file of WFDB annotations")
    return tuple(annotations), notes


def _parse(data: bytes, fs: float, extension: str) -> list[Annotation]:
    if len(data) % 2:
        raise ValueError("not made of words")
    words = struct.unpack(f"<{len(data) // 2}H", data)
    # Each is the tick, the code, the text, the subtype, the channel and the number.
    rows: list[list[Any]] = []
    at = tick = channel = number = 0  # the last two hold until they are changed
    while word := words[at]:
        code, value, at = word >> 10, word & 0x3FF, at + 1
        if code < _SKIP:
            tick += value
            rows.append([tick, code, "", 0, channel, number])
        elif code == _SKIP:
            tick += ((words[at] << 16 | words[at + 1]) ^ 1 << 31) - (1 << 31)
            at += 2
        elif code == _TEXT:
            rows[-1][2] = decoded(data[2 * at : 2 * at + value])
            at += (value + 1) // 2
        elif code == _SUBTYPE:
            rows[-1][3] = _signed(value)
        elif code == _CHANNEL:
            rows[-1][4] = channel = value % 256
        else:
            rows[-1][5] = number = _signed(value)
    if any(words[at:]):
        raise ValueError("more follows its end")
    annotations, symbols, defining = [], dict(_SYMBOLS), False
    for tick, code, text, subtype, channel, number in rows:
        if code == _NOTE and not tick and (defining or text.startswith("## ")):
            if text.startswith(_RESOLUTION):
                fs = float(text.removeprefix(_RESOLUTION).rstrip("\0"))
            elif text.startswith("## "):
                defining = text.startswith(_DEFINITIONS)
            else:
                symbols[int(text.split()[0])] = text.split()[1]
        elif code:
            duration_s = None
            if text and (lasts := _DURATION.fullmatch(text)):
                text, duration_s = lasts[1], float(lasts[2])
            symbol = symbols.get(code) or f"[{code}]"
            annotations.append(
                Annotation(tick / fs, text, duration_s, symbol, subtype, channel, number, extension)
            )
    return annotations


def _signed(value: int) -> int:
    return (value + 128) % 256 - 128


def pack_annotations(source: Source) -> dict[str, bytes]:
    """The content of each annotation file, by its extension."""
    groups = defaultdict(list)
    for annotation in source.metadata.annotations:
        # A stream may come from anyone, and this becomes part of a file's name.
        groups[annotation.source if is_annotator(annotation.source) else "atr"].append(annotation)
    finest = source.fs * max(lead.rate_multiple for lead in source.leads)
    packed = {}
    for extension, group in groups.items():
        rates = (source.fs, finest, 1000.0)
        exact = (
            r for r in rates if all(abs(a.onset_s * r - round(a.onset_s * r)) < 1e-4 for a in group)
        )
        rate = next(exact, finest)
        packed[extension] = _pack(sorted(group, key=lambda a: a.onset_s), rate, rate != source.fs)
    return packed


def _pack(annotations: Sequence[Annotation], rate: float, state_rate: bool) -> bytes:
    codes = {symbol: code for code, symbol in _SYMBOLS.items()}
    free = [code for code in range(_LAST_CODE, 0, -1) if code not in _SYMBOLS]
    definitions, first_note = [], _NOTE
    symbols = dict.fromkeys(annotation.symbol for annotation in annotations)
    for symbol in symbols:
        if (numbered := re.fullmatch(r"\[(\d\d)\]", symbol)) and int(numbered[1]) < _SKIP:
            codes[symbol] = int(numbered[1]) or _NOTE
            free = [code for code in free if code != codes[symbol]]
    for symbol in symbols:
        # One code stays free for what follows.
        if symbol not in codes and len(free) > 1 and re.fullmatch(r"[!-~]{1,16}", symbol):
            codes[symbol] = free.pop(0)
            definitions.append(f"{codes[symbol]} {symbol} {symbol}")
    # Other readers take a note on the first sample for a preface, and hide it. Under a code of
    # its own, with the same symbol, they show it.
    notes = (a for a in annotations if codes.get(a.symbol, _NOTE) == _NOTE)
    if free and any(abs(note.onset_s * rate) <= 0.5 for note in notes):
        first_note = free[0]
        definitions.append(f"{first_note} {_SYMBOLS[_NOTE]} Comment annotation")
    preface = [f"{_RESOLUTION}{decimal_text(rate)}"] if state_rate else []
    preface += [_DEFINITIONS, *definitions, _DEFINITIONS_END] if definitions else []
    out = bytearray().join(_word(_NOTE, 0) + _text(line.encode()) for line in preface)
    tick = channel = number = changed = 0
    for annotation in annotations:
        step = round(annotation.onset_s * rate) - tick
        if abs(step) >= 1 << 40:
            changed += 1
            continue
        tick += step
        while not 0 <= step < 1 << 10:
            skip = min(max(step, -(1 << 31)), (1 << 31) - 1)
            out += _word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF)
            step -= skip
        code, text = codes.get(annotation.symbol, _NOTE), annotation.text
        if annotation.symbol not in codes:
            text = f"{annotation.symbol} {text}" if annotation.symbol else text
        code = first_note if (tick, code) == (0, _NOTE) else code
        if (tick, code) == (0, _NOTE) and text.startswith("## "):  # it would pass for a preface
            text = f" {text}"
        if annotation.duration_s is not None:
            text += f" [lasts {decimal_text(annotation.duration_s)} s]"
        out += _word(code, step)
        out += _word(_SUBTYPE, annotation.subtype % 256) if annotation.subtype else b""
        out += _word(_CHANNEL, annotation.channel % 256) if annotation.channel != channel else b""
        out += _word(_NUMBER, annotation.number % 256) if annotation.number != number else b""
        channel, number = annotation.channel, annotation.number
        if encoded := text.encode(errors="replace"):
            changed += len(encoded) > _MOST_TEXT_BYTES
            out += _text(encoded[:_MOST_TEXT_BYTES])
    if changed:
        warn(f"{changed} annotations are cut or left out: too long or too late for WFDB")
    return bytes(out + _word(0, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _text(text: bytes) -> bytes:
    return _word(_TEXT, len(text)) + text + bytes(len(text) % 2)
