"""The C encoder on an emulated Cortex-M4: its bytes, memory, instructions and cost model.

Counts do not depend on this machine or its load. `python -m bench.firmware` prints new
coefficients for firmware_sim/simulator/beat_cost.py.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

import ecgstream
from bench.harness import TRAINING_RECORDS, Report, data_dir
from firmware_sim.simulator import beat_cost
from firmware_sim.toolchain.feed import Feed, excerpt
from firmware_sim.toolchain.firmware import Firmware, Run

SETTINGS: dict[str, dict[str, Any]] = {
    "monitor": {"quality": "monitor"},
    "lossless": {},
    "high": {"quality": "high"},
    "max_rms 5": {"max_rms": 5},
    "max_error 4": {"max_error": 4},
    "max_rms 0.9": {"max_rms": 0.9},
    "monitor, fast": {"quality": "monitor", "effort": "fast"},
    "max_rms 5, fast": {"max_rms": 5, "effort": "fast"},
    "lossless, fast": {"effort": "fast"},
}
TARGETS = {"monitor": 3000, "lossless": 800}
# Other rates and numbers of leads: the record, its seconds and leads, and segment_s.
FITTED = (
    ("mitdb/106", 20, 2, 1),
    ("mitdb/208", 30, 2, 10),
    ("mitdb/209", 15, 1, 0.25),
    ("other/HR06000", 4, 12, 2),
    ("other/00001_lr", 10, 6, 2),
    ("other/s0014lre", 8, 3, 1),
)
UNSEEN = (
    ("mitdb/100", 20, 2, 2),
    ("mitdb/200", 30, 1, 5),
    ("mitdb/213", 15, 1, 0.5),
    ("other/E07500", 6, 12, 1),
    ("other/A00001", 30, 1, 2),
)


@cache
def _firmware(target: str, max_leads: int) -> Firmware:
    return Firmware(Path("build/firmware"), target, 16, max_leads)


@cache
def _recording(name: str) -> ecgstream.Recording:
    return excerpt(ecgstream.read(data_dir() / f"{name}.hea"), 60, 12)


def _minutes(records: Iterable[str], options: dict[str, Any]) -> list[Feed]:
    return [Feed(excerpt(_recording(f"mitdb/{name}"), 60), **options) for name in records]


def _others(cases: Iterable[tuple[str, int, int, float]], options: dict[str, Any]) -> list[Feed]:
    return [
        Feed(excerpt(_recording(name), seconds, leads), segment_s=segment_s, **options)
        for name, seconds, leads, segment_s in cases
    ]


def _emulate(feeds: Sequence[Feed]) -> list[Run]:
    """Each on the image of 24 KiB, if it is for that."""
    small = [len(f.header.leads) == 1 and f.header.segment_samples <= 720 for f in feeds]
    images = [_firmware("image", 1 if is_small else 64) for is_small in small]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(Firmware.run, images, feeds))


def _model_error_percent(feed: Feed, run: Run) -> float:
    return 100 * abs(sum(map(beat_cost.instructions, feed.work())) / sum(run.instructions) - 1)


def _unlike_on_host(names: Iterable[str]) -> int:
    """Both leads of whole records, through the C encoder on this machine."""
    unlike = 0
    for name in names:
        recording = ecgstream.read(data_dir() / "mitdb" / f"{name}.hea")
        for feed in (Feed(recording, **SETTINGS[setting]) for setting in TARGETS):
            unlike += _firmware("host", 64).run(feed, counting=False).stream != feed.expected()
    return unlike


def measure(report: Report) -> None:
    """The first minute of each MIT-BIH record's first lead, in 2 s segments, and some others."""
    names = sorted(path.stem for path in (data_dir() / "mitdb").glob("*.hea"))
    report.figure("whole records: streams unlike Python's", _unlike_on_host(names), at_most=0)
    report.figure("flash, bytes", _firmware("image", 1).flash_bytes(), at_most=40 << 10)
    for setting, options in SETTINGS.items():
        records = names if setting in TARGETS else names[::6]
        feeds, others = _minutes(records, options), _others(UNSEEN, options)
        runs, other_runs = _emulate(feeds), _emulate(others)
        pairs = list(zip(feeds + others, runs + other_runs, strict=True))
        counts = np.array([run.instructions for run in runs]) / 720
        errors = [
            _model_error_percent(feed, run)
            for name, feed, run in zip(records, feeds, runs, strict=True)
            if name not in TRAINING_RECORDS
        ]
        figures = {
            "streams unlike Python's": (sum(f.expected() != r.stream for f, r in pairs), 0),
            "RAM with buffers and stack, bytes": (max(run.ram_bytes for run in runs), 24 << 10),
            "stack used, bytes": (max(run.stack_bytes for run in runs), None),
            f"instructions a sample, {len(runs)} records": (counts.mean(), TARGETS.get(setting)),
            "the same, worst record": (counts.mean(axis=1).max(), TARGETS.get(setting)),
            "the same, worst segment": (counts.max(), None),
            "cost model's error, mean of unseen records, %": (np.mean(errors), None),
            "the same, worst record, %": (max(errors), 15),
            "the same, worst of other rates, leads and segments, %": (
                max(map(_model_error_percent, others, other_runs)),
                15,
            ),
        }
        for name, (value, target) in figures.items():
            report.figure(f"{setting}: {name}", value, at_most=target)


def fit() -> dict[str, tuple[float, ...]]:
    """Least squares on each segment's relative error, with no coefficient below zero."""
    feeds, rows = [], defaultdict(list)
    for turn, options in enumerate(SETTINGS.values()):
        records = TRAINING_RECORDS if turn == 0 else TRAINING_RECORDS[turn % 3 :: 3]
        feeds += _minutes(records, options) + _others(FITTED, options)
    for feed, run in zip(feeds, _emulate(feeds), strict=True):
        weight = len(run.instructions) ** -0.5  # so that each stream counts alike
        for work, count in zip(feed.work(), run.instructions, strict=True):
            if not work.trials:
                row = np.array([*beat_cost.terms(work), count]) * weight / count
                rows[beat_cost.kind(work)].append(row)
    return {
        kind: tuple(float(f"{value:.3g}") for value in nnls(table[:, :-1], table[:, -1])[0])
        for kind, table in zip(rows, map(np.array, rows.values()), strict=True)
    }


if __name__ == "__main__":
    print("COEFFICIENTS =", fit())
