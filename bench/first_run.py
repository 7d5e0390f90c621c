"""`encode --quality monitor` with an empty cache, beside the release."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.harness import Report, data_dir
from bench.release import NoReleaseError, unpacked

_ROOT = Path(__file__).parent.parent


def _cold_s(tree: Path, *arguments: object, one_core: bool = False) -> tuple[float, float]:
    """The time on the clock, and that of the processors. Only Numba's cache is empty."""

    def pin() -> None:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    with TemporaryDirectory() as cache:
        settings = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-m", "compileall", "-q", "ecgstream"], cwd=tree)
        start_s, before = time.perf_counter(), os.times()
        subprocess.run(
            [sys.executable, "-m", "ecgstream", *map(str, arguments)],
            cwd=tree,
            env=os.environ | settings,
            preexec_fn=pin if one_core else None,
            check=True,
            capture_output=True,
        )
        return time.perf_counter() - start_s, sum(os.times()[2:4]) - sum(before[2:4])


def measure(report: Report, rounds: int = 2) -> None:
    """On MIT-BIH record 100. The two take turns, and each is given its best round."""
    try:
        release = unpacked()
    except NoReleaseError as error:
        print(f"  skipped: {error}")
        return
    runs = {"the release": (release, False), "encode": (_ROOT, False)}
    if hasattr(os, "sched_setaffinity"):
        runs["encode on one core"] = (_ROOT, True)
    times_s: dict[str, list[tuple[float, float]]] = {name: [] for name in runs}
    with TemporaryDirectory() as folder:
        record, stream = data_dir().resolve() / "mitdb/100.hea", Path(folder, "100.ecgs")
        encode = ("encode", record, "-o", stream, "--force", "--quality", "monitor")
        for _ in range(rounds):
            for name, (tree, one_core) in runs.items():
                times_s[name].append(_cold_s(tree, *encode, one_core=one_core))
    best_s = {name: min(each) for name, each in times_s.items()}
    for name, (clock_s, processor_s) in best_s.items():
        report.figure(f"{name}: seconds", clock_s)
        report.figure(f"{name}: seconds of processor time", processor_s)
    for name in list(runs)[1:]:
        share = best_s[name][0] / best_s["the release"][0]
        report.figure(
            f"time of {name}, times the release", share, None, 0.5 if name == "encode" else None
        )
    report.figure("warm-up of all methods: seconds", _cold_s(_ROOT, "warm-up")[0])
