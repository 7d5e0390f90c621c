import fcntl
import os

import pytest

from tests.view.conftest import browser  # noqa: F401
from tests.wasm.toolchain import build, what_is_missing


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of `make wasm`. The workers of one run share it, so it is compiled once."""
    if missing := what_is_missing():
        pytest.skip(missing)
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with (shared / "wasm.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        folder = shared / "wasm"
        return folder if (folder / "viewer.html").exists() else build(folder)
