import os
from pathlib import Path
from typing import NamedTuple

import pytest

from ecgstream.cli.main import run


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
