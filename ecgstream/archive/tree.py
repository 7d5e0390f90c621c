"""Finds the recordings in a tree, and names their outputs."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ecgstream.errors import InputError
from ecgstream.files.formats import BY_SUFFIX, has_sure_signature
from ecgstream.files.wfdb.annotations import is_annotator
from ecgstream.files.wfdb.header import files_named

_SUFFIXES = tuple(BY_SUFFIX)
_PAPERWORK = re.compile(r"(readme|licen[cs]e|(sha\d*|md5)sums|records|annotators)\.txt", re.I)


class Entry(NamedTuple):
    """A recording. The paths are within the trees; `parts` are all the files that it is in.

    They are text with forward slashes, since a million Paths would take a gigabyte.
    """

    input: str
    output: str
    parts: tuple[str, ...]


@dataclass
class Tree:
    """`ignored` and `unreadable` give a reason for each path that belongs to no entry."""

    entries: list[Entry] = field(default_factory=list)
    ignored: dict[str, str] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)


def scan(root: Path, outputs: Path, patterns: Sequence[str] = ()) -> Tree:
    """Hidden names and the folder `outputs` are passed over. `patterns` narrow the choice."""
    tree = Tree()

    def within(path: str) -> str:
        return Path(path).relative_to(root).as_posix()

    def refused(error: OSError) -> None:
        tree.unreadable[within(error.filename)] = str(error.strerror)

    for place, folders, names in os.walk(root, onerror=refused):
        folder, here = Path(place), f"{within(place)}/".removeprefix("./")
        folders[:] = sorted(n for n in folders if not n.startswith(".") and folder / n != outputs)
        for name in (name for name in folders if (folder / name).is_symlink()):
            tree.ignored[here + name] = "a link to a folder is not followed"
        names = sorted(name for name in names if not name.startswith("."))
        recordings = _recordings(folder, names)
        for name, output in _output_names(list(recordings)).items():
            if not patterns or any(map(PurePosixPath(here, name).match, patterns)):
                parts = tuple(here + part for part in recordings[name])
                tree.entries.append(Entry(here + name, here + output, parts))
            else:
                tree.ignored[here + name] = "--include does not name it"
        for name in set(names).difference(*recordings.values()):
            tree.ignored[here + name] = "by its name it is no recording to compress"
    return tree


def _recordings(folder: Path, names: list[str]) -> dict[str, list[str]]:
    """The files of each recording in one folder. A record's segments are parts of that record."""
    beside = defaultdict(list)
    for name in names:
        stem, _, extension = name.rpartition(".")
        if stem and is_annotator(extension):
            beside[stem].append(name)
    named = {n: _named_in(folder / n) for n in names if n.lower().endswith(".hea")}
    found, signal_files = {}, set().union(*named.values())
    for name in names:
        if name in named:
            inner = (part for segment in named[name] for part in named.get(segment, ()))
            found[name] = sorted({name, *named[name], *inner, *beside[name[:-4]]})
        elif name.lower().endswith(_SUFFIXES):
            if not _PAPERWORK.fullmatch(name):
                found[name] = [name]
        elif name not in signal_files and _is_signed(f"{folder}{os.sep}{name}"):
            found[name] = [name]
    # Only segments give way. If a header that names an EDF file fails, the file is still done.
    segments = {part for name in named for part in named[name] if part != name and part in named}
    circular = {name for name in segments if segments.intersection(named[name])}
    return {name: parts for name, parts in found.items() if name not in segments - circular}


def _is_signed(path: str) -> bool:
    with suppress(OSError):
        return has_sure_signature(path)
    return False


def _named_in(header: Path) -> list[str]:
    """The signal files or segments of a WFDB header. What is wrong with it is said later."""
    with suppress(InputError, OSError):
        return files_named(header) if header.is_file() else []
    return []


def _output_names(names: list[str]) -> dict[str, str]:
    """a.edf becomes a.ecgs, or a.edf.ecgs beside a.csv. Not every file system tells a from A."""
    stems = [os.path.splitext(name)[0] for name in names]
    taken = Counter(text.casefold() for text in (*stems, *names))
    return {
        name: f"{stem if taken[stem.casefold()] == 1 else name}.ecgs"
        for name, stem in zip(names, stems, strict=True)
    }
