"""Opens what is to be shown: one file, or an original and what became of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ecgstream.files.ecgs import StreamFile, is_stream
from ecgstream.files.reading import naming, open_source, open_stream
from ecgstream.files.source import ReadOptions, Source
from ecgstream.quality.comparison import common_steps, open_pair
from ecgstream.stream.seek import Outline


@dataclass(frozen=True)
class Shown:
    """`outline` is that of the stream which `trace` is decoded from, if it is."""

    title: str
    trace: Source
    original: Source | None = None
    outline: Outline | None = None


@contextmanager
def open_shown(name: str, other: str | None, options: ReadOptions) -> Iterator[Shown]:
    """`options` describe `name`, as they do for `open_pair`."""
    if other is None:
        with open_source(name, options) as source:
            outline = None
            if is_stream(Path(name)):
                with open_stream(Path(name)) as file:
                    outline = file.outlines[file.index_of(options.stream)]
            yield Shown(Path(name).name, source, None, outline)
        return
    with open_pair(name, other, options) as (original, second):
        outline = None
        if isinstance(second, StreamFile):
            with naming(other):
                outline = second.outlines[second.index_of(options.stream)]
                second = second.source(options.stream)
        common_steps(original, second)
        # A copy that has lost its calibration or its names, as .npy does, takes the original's.
        leads = tuple(
            replace(ours, rate_multiple=theirs.rate_multiple) if theirs.gain is None else theirs
            for ours, theirs in zip(original.leads, second.leads, strict=True)
        )
        title = f"{Path(other).name} against {Path(name).name}"
        yield Shown(title, replace(second, leads=leads), original, outline)
