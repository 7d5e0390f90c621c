import pytest

from ecgstream.boards.recognise import recognise
from ecgstream.live import budget
from tests.live.rig import EXACT_CODEC


@pytest.fixture(scope="session", autouse=True)
def warm_cache():
    """A recorder whose cache lacks a kernel takes another path, which has tests of its own."""
    budget.warm_up(budget.STAND_IN_FS, EXACT_CODEC)
    recognise(bytes(64))
