"""`make firmware`: builds the image, runs it under QEMU, and compares its bytes with Python's."""

import sys
from pathlib import Path

import numpy as np
from sleepecg import get_toy_ecg

from ecgstream.model.lead import Lead
from ecgstream.model.recording import Recording
from firmware_sim.toolchain.feed import Feed
from firmware_sim.toolchain.firmware import Firmware, FirmwareError


def main(folder: Path) -> int:
    """Send a minute of the ECG that sleepecg ships, at two qualities. Returns the exit status."""
    signal_mv, fs = get_toy_ecg()
    counts = np.rint(200 * signal_mv[: 60 * fs] + 1024).astype(np.int32)
    recording, status = Recording(counts, fs, [Lead("MLII", 200, 1024, "mV", 11)]), 0
    image = Firmware(folder, "image")
    print(f"{image.path}: {image.flash_bytes():,} bytes of flash")
    for quality in ("monitor", "lossless"):
        feed = Feed(recording, quality=quality)
        run = image.run(feed)
        same = run.stream == feed.expected()
        status |= not same
        print(
            f"{quality}: {len(run.stream):,} bytes, {'the same as' if same else 'UNLIKE'} Python's;"
            f" {run.ram_bytes:,} bytes of RAM; {sum(run.instructions) / len(counts):,.0f}"
            f" instructions a sample, {max(run.instructions) / feed.header.segment_samples:,.0f}"
            " in the worst segment"
        )
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(Path("build/firmware")))
    except FirmwareError as error:
        sys.exit(f"error: {error}")
