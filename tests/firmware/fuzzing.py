"""Builds and runs fuzz_decoder.c under the address and undefined-behaviour sanitizers."""

import subprocess
from pathlib import Path

from firmware_sim.toolchain.c_decoder import compile_library
from tests.firmware.damage import BEAT_VECTORS, small_streams

SANITIZED = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DECGS_RED_ZONES")


def build_fuzzer(path, *flags):
    return compile_library(path, [*SANITIZED, *flags, Path(__file__).with_name("fuzz_decoder.c")])


def run_fuzzer(program, count, seed):
    """How many mutated frames were judged, and how many of those gave a segment."""
    paths = []
    for index, data in enumerate([*small_streams(), *BEAT_VECTORS.values()]):
        paths.append(program.with_name(f"seed-{index}.ecgs"))
        paths[-1].write_bytes(data)
    command = [program, str(count), str(seed), *paths]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    judged, decoded = map(int, done.stdout.split())
    return judged, decoded
