"""Reads WFDB records through wfdb, a block at a time and each lead at its own rate."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from wfdb.io.header import parse_header_content, rx_signal

from ecgstream.arrays import I32
from ecgstream.errors import EcgStreamError, InputError
from ecgstream.files.charset import decoded
from ecgstream.files.source import ReadOptions, Signals, Source, check_gaps, cut, gap, padded, spans
from ecgstream.files.wfdb_annotations import read_annotations
from ecgstream.files.wfdb_writer import NOTE, UNCALIBRATED
from ecgstream.model.counts import to_signals
from ecgstream.model.gaps import GapCause, mark
from ecgstream.model.lead import Lead, checked_fs
from ecgstream.model.metadata import Metadata

MAX_HEADER_BYTES = 1 << 22

# Format: the bits of a value, the lowest of which means "missing", and the bytes that one takes.
_FORMATS: dict[str, tuple[int | None, float]] = {
    **{"8": (None, 1), "80": (8, 1), "310": (10, 4 / 3), "311": (10, 4 / 3), "212": (12, 1.5)},
    **{"16": (16, 2), "61": (16, 2), "160": (16, 2), "24": (24, 3), "32": (32, 4)},
    **{"508": (8, 0), "516": (16, 0), "524": (24, 0)},  # FLAC
}


@dataclass(frozen=True)
class _Header:
    path: Path
    record: Any
    leads: list[Lead]
    comments: list[str]


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    """The record of that header, with the annotation files beside it."""
    top = _read_header(path)
    record, comments = top.record, list(top.comments)
    fs = checked_fs(record.fs)
    parts: list[tuple[_Header | None, int]]
    if isinstance(record, wfdb.MultiRecord):
        parts = [
            (None if name == "~" else _read_header(path.with_name(f"{name}.hea")), length)
            for name, length in zip(record.seg_name, record.seg_len, strict=True)
        ]
        comments += dict.fromkeys(c for part, _ in parts if part for c in part.comments)
    else:
        parts = [(top, _length(top))]
    by_name = getattr(record, "layout", None) == "variable"
    leads, places = _joined_leads([part for part, _ in parts if part], by_name, fs)
    for part, length in parts:
        if part and length:
            _check_files(part, length)
    check_gaps(sum(length for part, length in parts if not part), leads)

    def signals() -> Iterator[Signals]:
        for part, length in parts:
            blocks = _blocks(part, length, leads) if part else None
            for start, stop in spans(length, leads):
                found = (
                    dict(zip(places[part.path], next(blocks), strict=True))
                    if blocks and part
                    else {}
                )
                yield [
                    found[at] if at in found else gap([lead], stop - start)[0]
                    for at, lead in enumerate(leads)
                ]

    signal_files = {name for part, _ in parts if part for name in part.record.file_name or []}
    annotations, notes = read_annotations(path, fs, signal_files)
    start_time = record.base_datetime or record.base_time
    metadata = Metadata(tuple(comments), annotations)
    length = sum(length for _, length in parts)
    return _with_our_note(Source(fs, leads, length, signals, start_time, metadata, notes=notes))


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """wfdb raises every kind of error on a bad file, a bare Exception too."""
    try:
        yield
    except (EcgStreamError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} ({error})") from error


def _read_header(path: Path) -> _Header:
    if not path.is_file():
        raise InputError(f"its segment {path.name} is missing")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"a WFDB header has at most {MAX_HEADER_BYTES} bytes")
    with refusing(f"{path.name} is not a valid WFDB header"):
        record = wfdb.rdheader(str(path.with_suffix("")))
        # wfdb drops all that is not ASCII, which would turn microvolts into volts.
        lines, comments = parse_header_content(decoded(path.read_bytes()).lstrip("\ufeff"))
        leads = []
        if not isinstance(record, wfdb.MultiRecord):
            if len(lines) - 1 != record.n_sig:
                raise ValueError(f"{record.n_sig} signals, but {len(lines) - 1} lines for them")
            leads = [_lead(record, at, rx_signal.match(line)) for at, line in enumerate(lines[1:])]
    return _Header(path, record, leads, [line.strip(" \t#") for line in comments])


def _lead(record: Any, index: int, line: Any) -> Lead:
    lead = Lead(
        line["sig_name"],
        record.adc_gain[index],
        record.baseline[index],
        line["units"] or record.units[index],
        record.adc_res[index] or None,
        record.samps_per_frame[index],
    )
    is_counts = (lead.gain, lead.unit) == (1, UNCALIBRATED)
    return replace(lead, gain=None, unit="") if is_counts else lead


def _length(header: _Header) -> int:
    if header.record.sig_len is not None or not header.leads:
        return int(header.record.sig_len or 0)
    _check_files(header, 0)
    with refusing("its length is not stated and cannot be found"):
        return len(_read_frames(header, 0, None)[0]) // header.leads[0].rate_multiple


def _joined_leads(
    headers: list[_Header], by_name: bool, fs: float
) -> tuple[tuple[Lead, ...], dict[Path, list[int]]]:
    """The record's leads, and where those of each segment go among them."""
    if not headers or not headers[0].leads:
        raise InputError("the record has no signals")
    names = [lead.name for lead in headers[0].leads]
    described: dict[int, Lead] = {}
    places: dict[Path, list[int]] = {}
    for header in headers[by_name:]:  # a layout segment only names the leads
        own = [lead.name for lead in header.leads]
        fits = set(own) <= set(names) and len(set(own)) == len(own)
        if header.record.fs != fs or not (fits if by_name else len(own) == len(names)):
            raise InputError(f"segment {header.path.stem} has another rate or other signals")
        places[header.path] = list(map(names.index, own) if by_name else range(len(own)))
        for place, lead in zip(places[header.path], header.leads, strict=True):
            first = described.setdefault(place, lead)
            if replace(lead, name=first.name, bits=first.bits) != first:
                raise InputError(
                    f"segment {header.path.stem} changes the gain, baseline, unit or rate of "
                    f"{lead.name or place + 1}, and a stream has one: encode each segment alone"
                )
    return tuple(described.get(at, lead) for at, lead in enumerate(headers[0].leads)), places


def _check_files(header: _Header, length: int) -> None:
    record = header.record
    for name in dict.fromkeys(record.file_name):
        own = [index for index, other in enumerate(record.file_name) if other == name]
        code, path = record.fmt[own[0]], header.path.parent / name
        if any(record.fmt[index] != code for index in own):
            raise InputError(f"the signals in {name} differ in their format")
        if code not in _FORMATS:
            raise InputError(f"signal format {code} is not one of {', '.join(_FORMATS)}")
        if not path.is_file():
            raise InputError(f"its signal file {name} is missing")
        frame_bytes = _FORMATS[code][1] * sum(record.samps_per_frame[index] for index in own)
        held = path.stat().st_size - (record.byte_offset[own[0]] or 0)
        if held < int(length * frame_bytes):
            raise InputError(
                f"{name} is cut short: it holds {int(max(held, 0) / max(frame_bytes, 1))} "
                f"of the {length} samples that the header states"
            )


def _read_frames(header: _Header, start: int, stop: int | None) -> list[I32]:
    """The values as they are stored."""
    name = str(header.path.with_suffix(""))
    read = partial(wfdb.rdrecord, name, start, stop, smooth_frames=False, ignore_skew=True)
    if "61" not in header.record.fmt:
        return list(read(physical=False, return_res=32).e_d_signal)
    record = read()  # wfdb 4.3 fails on big-endian integers, but does give their physical values
    return [signal.astype(np.int32) for signal in record.adc(expanded=True)]


def _blocks(header: _Header, length: int, leads: tuple[Lead, ...]) -> Iterator[list[I32]]:
    """One segment's signals. Skew and differences are undone here: wfdb errs at a block's edges."""
    record = header.record
    skews = [skew or 0 for skew in record.skew]
    carried = [0] * len(skews)
    whole = None
    for start, stop in spans(length, leads):
        until = min(stop + max(skews), length)
        with refusing(f"the signals of {header.path.name} cannot be read"):
            if record.sig_len is None:  # wfdb reads no part of a record of unstated length
                whole = whole or _read_frames(header, 0, None)
                stored = cut(whole, header.leads, start, until)
            else:
                stored = _read_frames(header, start, until)
        block = []
        for index, (values, lead) in enumerate(zip(stored, header.leads, strict=True)):
            bits, count = _FORMATS[record.fmt[index]][0], (stop - start) * lead.rate_multiple
            if bits is None and whole is None:
                values = values + carried[index]
                carried[index] = int(values[count - 1]) - (record.init_value[index] or 0)
            values = values[skews[index] * lead.rate_multiple :][:count]
            if bits is None or bits > 24:
                values = to_signals(values, values != np.iinfo(np.int32).min)[0]
            else:
                values = np.where(values == -(1 << bits - 1), mark(GapCause.MISSING), values)
            block.append(padded(values, count))
        yield block


def _with_our_note(source: Source) -> Source:
    """Apply the comment in which our writer keeps what a header has no field for."""
    comments = source.metadata.comments
    if not comments or not comments[-1].startswith(NOTE):
        return source
    try:
        note = json.loads(comments[-1].removeprefix(NOTE))
        leads = list(source.leads)
        for index, name, written, exact in note.get("leads", []):
            if name != "rate_multiple" and getattr(leads[index], name) == written:  # not edited
                leads[index] = replace(leads[index], **{name: exact})
        start = source.start_time
        if isinstance(start, datetime) and "utc_offset_s" in note:
            start = start.replace(tzinfo=timezone(timedelta(seconds=note["utc_offset_s"])))
        measured_fs = checked_fs(note["measured_fs"]) if "measured_fs" in note else None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return source
    metadata = replace(source.metadata, comments=comments[:-1], measured_fs=measured_fs)
    return replace(source, leads=tuple(leads), start_time=start, metadata=metadata)
