import itertools
import re
import subprocess
import sys

import pytest

from ecgstream import Lead, OptionError
from ecgstream.live import budget
from tests.live.rig import EXACT_CODEC

LEADS = [Lead()]


def slow_machine(step_s):
    """A clock on which every stage takes `step_s`."""
    return itertools.count(0, step_s).__next__


def test_tmin_is_given_as_the_slowest_stage_and_as_the_sum():
    measured = budget.measure(360, LEADS, EXACT_CODEC, slow_machine(0.01))
    five = {"transform", "threshold", "coding", "inverse coding", "inverse transform"}
    assert five <= set(measured.stages_s)
    assert measured.tmin_pipelined_s == max(measured.stages_s.values())
    assert measured.tmin_s >= 0.05 + measured.tmin_pipelined_s


def test_ts_that_only_a_pipeline_could_keep_is_refused_and_the_one_named_is_kept():
    codec = {**EXACT_CODEC, "segment_s": 0.05}
    assert budget.measure(360, LEADS, codec, slow_machine(0.01)).tmin_pipelined_s < 0.05
    with pytest.raises(OptionError, match=r"Ts = 0.05 s is below Tmin") as refusal:
        budget.enforce(360, LEADS, codec, slow_machine(0.01))
    offered_s = float(re.search(r"--segment-s (\S+)", str(refusal.value))[1])
    kept = budget.enforce(360, LEADS, {**codec, "segment_s": offered_s}, slow_machine(0.01))
    assert kept.tmin_s <= offered_s <= 2 * kept.tmin_s


def test_machine_that_can_keep_no_ts():
    with pytest.raises(OptionError, match="no Ts can be kept"):
        budget.enforce(360, LEADS, EXACT_CODEC, slow_machine(100))


# The default method takes too long to compile afresh. Any kernel that would be gains a signature.
WATCHED_RUN = """
import gc, subprocess, sys, threading
import numpy as np
from numba.core.dispatcher import Dispatcher
from ecgstream import Recording
from ecgstream.boards.options import BoardOptions
from ecgstream.live.recorder import Recorder
from tests.live.rig import virtual_board
from tests.signals import synthetic_ecg

def compiled():
    kernels = [k for k in gc.get_objects() if type(k) is not type and isinstance(k, Dispatcher)]
    return {(k.py_func.__name__, str(signature)) for k in kernels for signature in k.signatures}

warm_up = "from ecgstream.live.budget import warm_up; warm_up(250, {'max_rms': 3})"
subprocess.run([sys.executable, "-c", warm_up], check=True)
samples = synthetic_ecg(41, 250, leads=3) + 512
valid = np.arange(len(samples)) % 3000 < 2900
options = BoardOptions("olimex")
with virtual_board(Recording(samples, 250, valid=valid), options) as port:
    recorder = Recorder(port, options, {"max_rms": 3})
    recorder.prepare()
    before = compiled()
    recorder.run([], threading.Event())
assert recorder.status.samples == len(samples) and recorder.status.gap_samples == 300
assert before and compiled() == before, compiled() - before
"""


def test_no_kernel_is_first_needed_after_the_board_is_started(pytestconfig):
    command = [sys.executable, "-c", WATCHED_RUN]
    result = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert result.returncode == 0, result.stderr
