import csv

import numpy as np

from tests.signals import synthetic_ecg

LOSSY = ("--method", "dwt-rle", "--max-rms", "4", "--fs", "360")


def plant(root, count, seconds):
    """That many recordings, in two folders."""
    signal = synthetic_ecg(seconds, leads=2)
    for number in range(count):
        (folder := root / f"ward {number % 2}").mkdir(parents=True, exist_ok=True)
        np.save(folder / f"{number}.npy", np.roll(signal, number * 100, axis=0))
    return root


def snapshot(root, pattern="*"):
    """Each file's bytes, inode and time."""
    files = (path for path in root.rglob(pattern) if path.is_file())
    return {
        path.relative_to(root): (path.read_bytes(), path.stat().st_ino, path.stat().st_mtime_ns)
        for path in files
    }


def streams(root):
    return {name: state[0] for name, state in snapshot(root, "*.ecgs").items()}


def rows(root):
    with (root / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def statuses(root):
    return {name: row["status"] for name, row in rows(root).items()}
