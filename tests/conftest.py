import gc
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from ecgstream.cli.main import run


def pytest_configure():
    gc.set_threshold(100_000)  # as the commands do


def pytest_sessionstart(session):
    """Compile once, before the workers start. Each of them, and each child, would do it again."""
    if session.config.getoption("numprocesses", None):
        command = [sys.executable, "-m", "ecgstream", "warm-up"]
        subprocess.run(command, cwd=session.config.rootpath, stdout=subprocess.DEVNULL)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("ECGSTREAM_DATA")
    if not folder:
        pytest.skip("set ECGSTREAM_DATA to the folder of public recordings")
    return Path(folder)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call
