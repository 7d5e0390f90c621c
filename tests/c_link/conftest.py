import shutil
from functools import partial

import pytest

from tests.c_link.ends import CReceiver, CSender, PythonReceiver, PythonSender, load


@pytest.fixture(scope="session")
def compiler():
    if not shutil.which("cc"):
        pytest.skip("install gcc (Debian's name)")


@pytest.fixture(scope="session")
def library(compiler, tmp_path_factory):
    return load(tmp_path_factory.mktemp("link"))


@pytest.fixture(params=["from C", "from Python"])
def sender(request):
    """Makes a sender."""
    if request.param == "from Python":
        return PythonSender
    return partial(CSender, request.getfixturevalue("library"))


@pytest.fixture(params=["to C", "to Python"])
def receiver(request):
    """Makes a receiver."""
    if request.param == "to Python":
        return PythonReceiver
    return partial(CReceiver, request.getfixturevalue("library"))
