"""Virtual boards and recorders in threads and processes, and waiting on conditions."""

import subprocess
import sys
import threading
import time
import warnings
from contextlib import closing, contextmanager

import ecgstream
from ecgstream.boards.options import BoardOptions
from ecgstream.boards.registry import load_board
from ecgstream.live.endpoints import open_endpoint
from ecgstream.live.player import Player, Playing

EXACT = ("--method", "dwt-rle", "--max-rms", "0")
EXACT_CODEC = {"method": "dwt-rle", "max_rms": 0}
TEXT = BoardOptions("text", fs=250)
AS_TEXT = ("--board", "text", "--fs", "250", *EXACT)
DEADLINE_S = 240


def wait_until(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not condition():
        assert time.monotonic() < deadline_s, "the condition never held"
        time.sleep(0.02)


@contextmanager
def in_thread(work):
    """Runs `work(stop)`, and raises what it raised."""
    stop, errors = threading.Event(), []

    def run():
        try:
            work(stop)
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join(DEADLINE_S)
    assert not thread.is_alive()
    if errors:
        raise errors[0]


@contextmanager
def virtual_board(samples, options=TEXT, fs=250, use_socket=False, change=None, **playing):
    """Gives the port's name. The port closes when all has been read."""
    recording = samples if hasattr(samples, "fs") else ecgstream.Recording(samples, fs)
    player = Player(recording, load_board(options), Playing(**{"speed": 0, **playing}))
    if change:
        change(player)
    endpoint = open_endpoint(use_socket, returning="disconnect_at_s" in playing)

    def play(stop):
        with closing(endpoint):
            player.run(endpoint, stop)

    with in_thread(play):
        yield endpoint.name


class Cable:
    """The far end of a pseudo-terminal, worked by hand."""

    def __init__(self, returning=False):
        self.end = open_endpoint(returning=returning)
        self.name, self.close = self.end.name, self.end.close

    def await_host(self):
        wait_until(lambda: self.end.receive(0.01) is not None and self.end.ready)

    def write(self, data):
        while data:
            data = data[self.end.send(data) :]
            self.end.receive(0.01, writing=True)

    def await_reading(self):
        looks = []
        wait_until(lambda: looks.append(self.end.unread()) or looks[-5:] == [False] * 5)


@contextmanager
def process(*arguments, **keywords):
    command = [sys.executable, "-m", "ecgstream", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes | keywords) as child:
        try:
            yield child
        finally:
            child.kill()


def is_running(pid):
    """A process that has ended, but that nobody has waited for, is not."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def lines(values):
    return b"\n" + b"".join(b"%d\n" % value for value in values)


def decoded(path):
    return ecgstream.decode(path.read_bytes())


def length_so_far(path):
    if not path.exists() or not path.stat().st_size:
        return 0
    with warnings.catch_warnings(action="ignore"):
        return len(decoded(path))
