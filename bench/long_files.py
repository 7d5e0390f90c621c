"""A day of three leads from WFDB to a stream and back: peak memory, and seeking."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.harness import MITDB_FS, Report, best_times_s, mitdb_first_leads
from ecgstream.files.reading import open_stream
from ecgstream.files.writing import write

# A child's peak starts from its parent's, so a small process stands between us and the command.
_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _peak_mb(*arguments: object) -> float:
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    command = [sys.executable, "-c", _PEAK, sys.executable, "-m", "ecgstream", *map(str, arguments)]
    return int(subprocess.check_output(command)) * unit_bytes / 1e6


def _make_record(header: Path, hours: float) -> None:
    """The MIT-BIH records end to end, from three starting points."""
    length, signal = round(hours * 3600 * MITDB_FS), np.concatenate([*mitdb_first_leads().values()])
    leads = [np.roll(signal, lead * len(signal) // 3)[:length] for lead in range(3)]
    np.stack(leads, axis=1).astype("<i2").tofile(header.with_suffix(".dat"))
    lines = [f"{header.stem}.dat 16 200 11 1024 0 0 0 {name}\n" for name in ("I", "II", "V1")]
    header.write_text(f"{header.stem} 3 {MITDB_FS} {length}\n" + "".join(lines))


def _decode(stream: Path, start_s: float = 0, end_s: float | None = None) -> None:
    with open_stream(stream) as file:
        output = stream.with_name("part.hea" if end_s else "back.hea")
        write(file.source(None, start_s, end_s), output, force=True)


def measure(report: Report) -> None:
    """With the default method and no bound, and with a bound of 25 uV."""
    with TemporaryDirectory() as name:
        record, stream, back = (Path(name, n) for n in ("day.hea", "day.ecgs", "back.hea"))
        for label, flags in (("default", ()), ("25 uV", ("--max-rms", "25uV"))):
            peaks_mb = {}
            for hours in (0.1, 2.4, 24):  # the first fills Numba's cache
                _make_record(record, hours)
                peaks_mb[hours] = max(
                    _peak_mb("encode", record, "-o", stream, "--force", *flags),
                    _peak_mb("decode", stream, "-o", back, "--force"),
                )
            report.figure(f"{label}: peak for 24 h, MB", peaks_mb[24], at_most=400)
            report.figure(
                f"{label}: over that for 2.4 h", peaks_mb[24] / peaks_mb[2.4], at_most=1.2
            )
            middle = partial(_decode, stream, 43225, 43235)
            times_s = best_times_s({"all": partial(_decode, stream), "10 s": middle}, rounds=2)
            share = times_s["10 s"] / times_s["all"]
            report.figure(f"{label}: time for 10 s over that for 24 h", share, at_most=0.05)
