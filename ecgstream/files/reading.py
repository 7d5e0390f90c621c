"""Opens any supported file."""

import errno
import logging
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ecgstream.errors import FormatError, InputError, OptionError
from ecgstream.files.formats import TEXT, format_of, is_stream, reader_module
from ecgstream.files.patient import screened, screened_again, tells_of_patient
from ecgstream.files.source import ReadOptions, Source, warn
from ecgstream.limits import MAX_LEADS
from ecgstream.model.choice import LeadChoice
from ecgstream.model.lead import Lead, checked_fs, microvolts_in
from ecgstream.model.recording import Recording

if TYPE_CHECKING:
    from ecgstream.files.ecgs import StreamFile

PHYSIONET = "physionet:"

# What must stay open while the Source is in use goes on the stack.
Reader = Callable[[Path, ReadOptions, ExitStack], Source]


def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    leads: str | None = None,
    gain: float | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    keep_patient: bool = False,
    stream: int | None = None,
    time_column: str | int | None = None,
) -> Recording:
    """Read a WFDB record, an EDF, BDF, DICOM, ISHNE or .npy file, a text table or a stream.

    `fs` is the rate, where the file has none or a wrong one. The keywords are the flags of
    `ecgstream encode` with the same names. "physionet:mitdb/100" downloads that record.
    """
    column = None if time_column is None else str(time_column)
    choice = LeadChoice(leads, gain, unit)
    options = ReadOptions(fs, choice, decimal, keep_patient, stream, time_column=column)
    with open_source(path, options) as source, naming(path):
        for note in source.notes:
            # Logged, since a program may turn warnings into errors. Most records have an age.
            level = logging.INFO if tells_of_patient(note) else logging.WARNING
            logging.getLogger("ecgstream").log(level, "%s: %s", os.fspath(path), note)
        return source.whole()


@contextmanager
def open_source(
    name: str | os.PathLike[str],
    options: ReadOptions | None = None,
    reader: Reader | None = None,
    *,
    to_encode: bool = False,
) -> Iterator[Source]:
    """Open a file to read it block by block; with `reader`, as that kind whatever it looks like.

    A stream gives all that it holds, unless it is opened `to_encode` it again.
    """
    options = options or ReadOptions()
    with ExitStack() as stack:
        with naming(name):
            path = _find(name, options, stack, as_named=reader is not None)
            if options.time_column is not None and not (reader is None and is_table(path)):
                raise OptionError(f"--time-column is for text tables, and {name} is not one")
            if reader is None and is_stream(path):
                from ecgstream.files.ecgs import StreamFile  # only streams need Numba

                source = StreamFile(stack.enter_context(path.open("rb"))).source(options.stream)
                if to_encode and not options.keep_patient:
                    source = screened_again(source)
            else:
                source = (reader or import_module(reader_module(path)).read)(path, options, stack)
                source = screened(source, options.keep_patient, headed=to_encode)
                if not source.length:
                    raise InputError("it is empty: there are no samples in it")
            if options.choice.unit is not None:
                _check_unit(source.leads, options.choice)
            if options.choice.gain is not None and not is_table(path):  # which rounds to that gain
                source = _noting_gain(source, options.choice)
            source = _at_rate(source, options.fs).chosen(options.choice)
            if len(source.leads) > MAX_LEADS:
                raise InputError(
                    f"{len(source.leads)} leads, but at most {MAX_LEADS} are supported "
                    "(a lead is a column): choose some with --leads"
                )
        yield source


def is_table(path: Path) -> bool:
    """Whether the file goes to the reader of text tables."""
    return path.is_file() and not is_stream(path) and format_of(path) is TEXT


@contextmanager
def open_stream(path: Path, workers: int = 1) -> Iterator["StreamFile"]:
    """Open a file as a stream, whatever its name. `source()` gives all of it, or a range."""
    from ecgstream.files.ecgs import StreamFile

    with path.open("rb") as file, naming(path):
        if not file.seekable():
            raise InputError("it is not a regular file")
        yield StreamFile(file, workers)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before what is found wrong with it."""
    try:
        yield
    except (InputError, FormatError) as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from error


def _find(
    name: str | os.PathLike[str], options: ReadOptions, stack: ExitStack, as_named: bool
) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise OptionError(f"a file is named by a path, not by {type(name).__name__}")
    if isinstance(name, str) and name.startswith(PHYSIONET):
        from ecgstream.files.wfdb.physionet import fetch

        return fetch(name.removeprefix(PHYSIONET), options.progress, stack)
    path = Path(name)
    # A WFDB record also goes by its bare name, or by that of its signal file.
    if not as_named and (not path.is_file() or path.suffix.lower() in (".dat", ".mat")):
        header = path.with_suffix(".hea") if path.is_file() else Path(f"{path}.hea")
        path = header if header.is_file() else path
    if not path.is_file():
        if not path.exists():
            raise InputError(os.strerror(errno.ENOENT).lower())
        raise InputError("it is a folder" if path.is_dir() else "it is not a regular file")
    if not path.stat().st_size:
        raise InputError("it is empty")
    return path


def _check_unit(leads: Sequence[Lead], choice: LeadChoice) -> None:
    """--unit converts nothing, so a slip would make a bound in uV a thousand times too wide."""
    for index, new in zip(choice.indices(leads), choice.describe(leads), strict=True):
        old = leads[index]
        scales = old.counts_per_uv, new.counts_per_uv
        is_other_unit = microvolts_in(old.unit) != microvolts_in(new.unit)
        if is_other_unit and scales[0] and scales[1] and not math.isclose(scales[0], scales[1]):
            warn(f"the file says {old.unit}; the given {new.unit} is used, with no conversion")
            return


def _noting_gain(source: Source, choice: LeadChoice) -> Source:
    """In a batch, a --gain that one file needs also reaches those that state their own."""
    stated = {source.leads[index].gain for index in choice.indices(source.leads)}
    if not (others := sorted(gain for gain in stated if gain and gain != choice.gain)):
        return source
    listed = ", ".join(f"{gain:g}" for gain in others)
    note = f"--gain {choice.gain:g} replaces the file's gain ({listed}), which rescales its values"
    return replace(source, notes=(*source.notes, note))


def _at_rate(source: Source, fs: float | None) -> Source:
    checked_fs(source.fs)
    if fs is None:
        return source
    source = replace(source, rate_origin="--fs")
    if fs == source.fs:
        return source
    if abs(fs / source.fs - 1) > 0.01:
        warn(f"the file says {source.fs:g} Hz; the given {fs:g} Hz is used instead")
    moved = (
        replace(
            a,
            onset_s=a.onset_s * source.fs / fs,
            duration_s=a.duration_s and a.duration_s * source.fs / fs,
        )
        for a in source.metadata.annotations
    )
    metadata = replace(source.metadata, annotations=tuple(moved))
    return replace(source, fs=float(fs), metadata=metadata)
