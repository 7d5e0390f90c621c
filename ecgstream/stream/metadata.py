"""Metadata as the content of optional records: JSON, compressed with DEFLATE."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from itertools import accumulate, chain, starmap
from operator import attrgetter, sub
from typing import Any

from ecgstream.errors import FormatError, InputError
from ecgstream.model.lead import is_finite
from ecgstream.model.metadata import Annotation, Metadata, acquisition_from, acquisition_rows

MAX_JSON_BYTES, MAX_JSON_MARKS = 1 << 24, 1 << 20
# Small records, so that one damaged byte costs few annotations.
_ANNOTATIONS_PER_RECORD = 4096
_RAW_DEFLATE = -15
_OBJECT_BYTES = 128
_COLUMNS = {field.name: field.default for field in fields(Annotation) if field.name != "onset_s"}


def pack_metadata(metadata: Metadata, fs: float) -> Iterator[bytes]:
    """The contents of as many records as the metadata needs."""
    general = {"comments": list(metadata.comments), "measured_fs": metadata.measured_fs}
    documents: list[dict[str, Any]] = [{key: value for key, value in general.items() if value}]
    if metadata.acquisition:
        documents[0]["acquisition"] = acquisition_rows(metadata.acquisition)
    for first in range(0, len(metadata.annotations), _ANNOTATIONS_PER_RECORD):
        some = metadata.annotations[first : first + _ANNOTATIONS_PER_RECORD]
        documents.append({"annotations": _to_columns(some, fs)})
    for document in filter(None, documents):
        try:
            text = json.dumps(document, separators=(",", ":"), default=lambda value: value.item())
            _checked(text.encode(), fs)  # never write what could not be read
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"the metadata cannot be stored: {error}") from error
        if len(text) > MAX_JSON_BYTES:
            raise InputError(f"the comments or annotations exceed {MAX_JSON_BYTES} bytes")
        yield zlib.compress(text.encode(), 9, _RAW_DEFLATE)


def read_metadata(content: bytes, fs: float) -> tuple[Metadata, int]:
    """The metadata in one record, and about the bytes of memory that it takes."""
    try:
        text = zlib.decompressobj(_RAW_DEFLATE).decompress(content, MAX_JSON_BYTES)
        record = _from_json(text, fs)
        objects = len(record.comments) + len(record.annotations) + len(record.acquisition)
        return record, len(text) + _OBJECT_BYTES * objects
    except (
        zlib.error,
        ArithmeticError,
        AttributeError,
        KeyError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise FormatError("a metadata record is not valid") from error


def joined(records: Sequence[Metadata]) -> Metadata:
    """All the records as one."""
    return Metadata(
        tuple(chain.from_iterable(record.comments for record in records)),
        tuple(chain.from_iterable(record.annotations for record in records)),
        next((record.measured_fs for record in reversed(records) if record.measured_fs), None),
        next((record.acquisition for record in reversed(records) if record.acquisition), ()),
    )


def _to_columns(annotations: tuple[Annotation, ...], fs: float) -> dict[str, list[Any]]:
    onsets_s = [annotation.onset_s for annotation in annotations]
    columns: dict[str, list[Any]] = {"onset_s": onsets_s}
    if all(map(is_finite, onsets_s)):
        samples = [round(onset_s * fs) for onset_s in onsets_s]
        if [sample / fs for sample in samples] == onsets_s:
            columns = {"step": list(map(sub, samples, [0, *samples]))}
    for name, default in _COLUMNS.items():
        values = list(map(attrgetter(name), annotations))
        if values.count(default) < len(values):
            columns[name] = values
    return columns


def _from_json(text: bytes, fs: float) -> Metadata:
    metadata, columns = _checked(text, fs)
    return replace(metadata, annotations=tuple(starmap(Annotation, zip(*columns, strict=True))))


def _checked(text: bytes, fs: float) -> tuple[Metadata, list[list[Any]]]:
    """All but the annotations, and a column for each of their fields."""
    # Each stands for an object at most, and these can be counted before any is made.
    if sum(map(text.count, b",[{")) > MAX_JSON_MARKS:
        raise ValueError(f"it has over {MAX_JSON_MARKS} commas and opening brackets")
    document = json.loads(text)
    columns = document.get("annotations", {"onset_s": []})
    if "step" in columns:
        columns["onset_s"] = [sample / fs for sample in accumulate(columns["step"])]
    for name, default in {"onset_s": 0.0, **_COLUMNS}.items():
        if not _all_fit(columns.get(name, []), default):
            raise TypeError(f"an annotation's {name} is of the wrong type")
    count = len(columns["onset_s"])
    others = [columns.get(name, [default] * count) for name, default in _COLUMNS.items()]
    comments, measured_fs = document.get("comments", []), document.get("measured_fs")
    if not _all_fit(comments, "") or not _all_fit([measured_fs], None):
        raise TypeError("comments must be text and measured_fs a number")
    acquisition = acquisition_from(document.get("acquisition", []))
    return Metadata(tuple(comments), (), measured_fs, acquisition), [columns["onset_s"], *others]


def _all_fit(values: object, default: object) -> bool:
    if not isinstance(values, list):
        return False
    # A day has 100,000 beats, so a column is judged by its types where they settle it.
    kinds = set(map(type, values))
    if isinstance(default, str | int):
        return all(issubclass(kind, type(default)) for kind in kinds)
    return all(map(is_finite, (v for v in values if v is not None) if default is None else values))
