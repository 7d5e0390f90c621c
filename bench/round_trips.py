"""Every method at its defaults, through real bytes, on the whole first lead of each record."""

from statistics import mean

from bench.harness import Report, mitdb_first_leads
from bench.trials import run
from ecgstream.codecs.registry import METHODS


def measure(report: Report) -> None:
    """A trial fails if it loses a sample. The worst error shows that no record comes back wrong."""
    for method in METHODS:
        trials = [run(samples, method) for samples in mitdb_first_leads().values()]
        report.figure(f"{method}, records", len(trials), at_least=48)
        report.figure(f"{method}, mean CR", mean(trial.ratio for trial in trials))
        report.figure(f"{method}, mean PRDN", mean(trial.errors.prdn for trial in trials))
        report.figure(f"{method}, worst PRDN", max(trial.errors.prdn for trial in trials), None, 30)
