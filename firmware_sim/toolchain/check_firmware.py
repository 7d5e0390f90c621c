"""`make firmware`: builds the images, runs them under QEMU, and compares them with Python."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sleepecg import get_toy_ecg

import ecgstream
from ecgstream.arrays import I32
from ecgstream.model.gaps import is_valid
from ecgstream.model.lead import Lead
from ecgstream.model.recording import Recording
from ecgstream.model.signals import signals_of
from firmware_sim.toolchain.c_decoder import NO_SAMPLE
from firmware_sim.toolchain.feed import Feed
from firmware_sim.toolchain.firmware import Firmware, FirmwareError

# The last arguments of Firmware: bits a sample, most leads, switches and board.
Build = tuple[int, int, tuple[str, ...], str]


class Check(NamedTuple):
    """An image, and the options that it is run with."""

    build: Build
    options: dict[str, Any]


CHECKS = (
    Check((16, 1, (), "cortex_m4"), {"quality": "monitor"}),
    Check((16, 1, (), "cortex_m4"), {"quality": "lossless"}),
    Check((16, 1, ("FAST_LOSSLESS_ONLY",), "cortex_m0"), {"effort": "fast"}),
    Check((16, 1, (), "cortex_m0"), {"quality": "monitor", "segment_s": 1, "shapes": 2}),
    Check((32, 64, (), "rv32"), {"quality": "monitor"}),
    Check((32, 64, (), "rv32"), {"quality": "lossless"}),
)
# The switch makes it quicker to build, and takes nothing from the decoder.
PLAYER: Build = (32, 64, ("FAST_LOSSLESS_ONLY",), "rv32")


def as_played(stream: bytes) -> I32:
    """What Python decodes, in the form of the player's output."""
    marked = np.column_stack(signals_of(ecgstream.decode(stream))).ravel()
    return np.where(is_valid(marked), marked, NO_SAMPLE)


def _verdict(same: bool) -> str:
    return "the same as Python's" if same else "UNLIKE Python's"


def main(folder: Path, seconds: int = 60) -> int:
    """Send the ECG that sleepecg ships to each image. Returns the exit status."""
    signal_mv, fs = get_toy_ecg()
    counts = np.rint(200 * signal_mv[: seconds * fs] + 1024).astype(np.int32)
    recording, status = Recording(counts, fs, [Lead("MLII", 200, 1024, "mV", 11)]), 0
    for build, options in CHECKS:
        image, feed = Firmware(folder, "image", *build), Feed(recording, **options)
        run = image.run(feed)
        same = run.stream == feed.expected()
        status |= not same
        print(
            f"{image.path}, {', '.join(f'{name} {value}' for name, value in options.items())}:\n"
            f"  {len(run.stream):,} bytes, {_verdict(same)}; {image.flash_bytes():,} bytes of flash"
            f" and {run.ram_bytes:,} of RAM; {sum(run.instructions) / len(counts):,.0f}"
            f" instructions a sample, {max(run.instructions) / feed.header.segment_samples:,.0f}"
            " in the worst segment"
        )
    player, stream = (
        Firmware(folder, "player", *PLAYER),
        Feed(recording, quality="monitor").expected(),
    )
    same = np.array_equal(player.play(stream), as_played(stream))
    print(f"{player.path}:\n  {len(counts):,} decoded samples, {_verdict(same)}")
    return status | (not same)


if __name__ == "__main__":
    try:
        sys.exit(main(Path("build/firmware")))
    except FirmwareError as error:
        sys.exit(f"error: {error}")
