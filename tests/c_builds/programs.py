"""Runs the build tools as a user would."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STRICT = "-pedantic -Wall -Wextra -Wshadow -Wconversion -Werror"
ROUND_TRIP = Path(__file__).with_name("round_trip.c")


def need(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"install {' and '.join(missing)}")


def output(*command, cwd=None, **variables):
    """Of a command that must succeed. An outer `make test` does not pass its flags on to it."""
    outer = {name: text for name, text in os.environ.items() if not name.startswith("MAKE")}
    environment = outer | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(*arguments):
    """With no Python to make a virtual environment from."""
    need("make", "cc")
    return output("make", "--no-print-directory", "PYTHON=false", *arguments, cwd=ROOT)
