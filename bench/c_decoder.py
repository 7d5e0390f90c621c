"""The C decoder: its agreement with the Python one, its safety and its speed.

`python -m bench.c_decoder 0.01` runs that share of each count.
"""

import random
import sys
from collections.abc import Iterable
from ctypes import CDLL, c_char_p, c_size_t, c_void_p
from functools import partial
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ecgstream
from bench.harness import Report, best_times_s, data_dir
from firmware_sim.toolchain.c_decoder import compile_library, load_library
from tests.firmware import fuzzing
from tests.firmware.damage import damaged, forged
from tests.firmware.readings import by_c, by_python, in_chunks

QUALITIES = ("lossless", "high", "monitor")
TIMED = {
    "lossless": {},
    "lossless, fast": {"effort": "fast"},
    "high": {"quality": "high"},
    "monitor": {"quality": "monitor"},
    "max_rms 2, in segments of 10 s": {"max_rms": 2, "segment_s": 10},
}
DAMAGED_STREAMS, FORGED_STREAMS, MUTATED_FRAMES = 100_000, 20_000, 10_000_000
TIMED_RECORDS = 8
_MEMORY_BYTES = 1 << 20


def _unlike(library: CDLL, streams: Iterable[bytes]) -> int:
    rng = random.Random(0)
    return sum(by_c(library, in_chunks(data, rng)) != by_python(data) for data in streams)


def _decode_in_c(library: CDLL, streams: list[bytes], shapes: list[tuple[int, ...]]) -> None:
    """Into new arrays, as `ecgstream.decode` does."""
    for data, (length, leads) in zip(streams, shapes, strict=True):
        memory, rows = np.empty(_MEMORY_BYTES, np.uint8), np.empty((leads, length), np.int32)
        count = library.decode_whole(
            memory.ctypes.data, len(memory), data, len(data), rows.ctypes.data, length
        )
        if count != rows.size:
            sys.exit(f"the C decoder gave {count} samples of {rows.size}")


def _decode_in_python(streams: list[bytes]) -> None:
    for data in streams:
        ecgstream.decode(data)


def _speed(report: Report, library: CDLL, recordings: list[ecgstream.Recording]) -> None:
    library.decode_whole.argtypes = [c_void_p, c_size_t, c_char_p, c_size_t, c_void_p, c_size_t]
    library.decode_whole.restype = c_size_t
    shapes = [(len(recording), len(recording.leads)) for recording in recordings]
    for setting, options in TIMED.items():
        streams = [ecgstream.encode(recording, **options) for recording in recordings]
        times_s = best_times_s(
            {
                "C": partial(_decode_in_c, library, streams, shapes),
                "Numba": partial(_decode_in_python, streams),
            }
        )
        samples = sum(length * leads for length, leads in shapes)
        report.figure(f"{setting}: million samples a second", samples / times_s["C"] / 1e6)
        report.figure(f"{setting}: times Numba", times_s["Numba"] / times_s["C"], at_least=0.8)


def _safety(report: Report, folder: Path, count: int) -> None:
    """Half on the vector loops and half on the plain ones. A finding stops the benchmark."""
    judged = decoded = 0
    for seed, flags in enumerate([(), ("-DECGS_PORTABLE",)]):
        program = fuzzing.build_fuzzer(folder / "fuzz", "-O1", *flags)
        counts = fuzzing.run_fuzzer(program, ceil(count / 2), seed)
        judged, decoded = judged + counts[0], decoded + counts[1]
    report.figure("mutated frames under the sanitizers, with no finding", judged, at_least=count)
    report.figure("of which were decoded to a segment, %", 100 * decoded / judged)


def measure(report: Report, share: float = 1) -> None:
    """Both leads of the whole MIT-BIH records, with the library built by `cc -O2`."""
    paths = sorted((data_dir() / "mitdb").glob("*.hea"))
    paths = paths[: ceil(share * len(paths))]
    with TemporaryDirectory() as folder:
        flags = ["-O2", "-shared", "-fPIC", Path(fuzzing.__file__).with_name("whole.c")]
        library = load_library(compile_library(Path(folder, "library.so"), flags))
        timed = paths[:: ceil(len(paths) / TIMED_RECORDS)]
        _speed(report, library, [ecgstream.read(path) for path in timed])
        for quality in QUALITIES:
            streams = (ecgstream.encode(ecgstream.read(path), quality=quality) for path in paths)
            name = f"{len(paths)} records at {quality}: read unlike Python"
            report.figure(name, _unlike(library, streams), at_most=0)
        for make, full in ((damaged, DAMAGED_STREAMS), (forged, FORGED_STREAMS)):
            seeds = range(ceil(share * full))
            name = f"{len(seeds):,} {make.__name__} streams: read unlike Python"
            report.figure(name, _unlike(library, map(make, seeds)), at_most=0)
        _safety(report, Path(folder), ceil(share * MUTATED_FRAMES))


if __name__ == "__main__":
    outcome = Report()
    measure(outcome, float(sys.argv[1]) if len(sys.argv) > 1 else 1)
    sys.exit(bool(outcome.missed))
