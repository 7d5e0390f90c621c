import fcntl
import os

import pytest

from tests.c_builds.programs import STRICT, make

FLAGS = f"CFLAGS=-O0 -fsanitize=address,undefined -fno-sanitize-recover=all {STRICT}"


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """The folder that `make c` has filled, with sanitizers. Workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "made"
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        make("c", f"C_BUILD={folder}", FLAGS)
    return folder
