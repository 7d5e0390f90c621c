import fcntl
import os
from functools import cache

import pytest

from firmware_sim.toolchain.c_decoder import compile_library, load_library
from firmware_sim.toolchain.firmware import Firmware, missing_tools


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Gives a Firmware, or skips. Workers share one folder, so that each is compiled once."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    @cache
    def firmware(target, sample_bits=16, max_leads=1, switches=(), board="cortex_m4"):
        if advice := missing_tools(target, board):
            pytest.skip(advice)
        name = "-".join([board, target, str(sample_bits), str(max_leads), *switches])
        with open(folder / f"{name}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return Firmware(folder / "firmware", target, sample_bits, max_leads, switches, board)

    return firmware


@pytest.fixture(scope="session")
def c_library(tmp_path_factory):
    """Gives the library through ctypes, built with those flags, or skips."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    @cache
    def library(*flags):
        if advice := missing_tools("host"):
            pytest.skip(advice)
        path = folder / f"library{''.join(flags)}.so"
        with open(path.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                compile_library(path, ["-shared", "-fPIC", *flags])
        return load_library(path)

    return library
