"""`python -m tests.warm_up METHOD ...` compiles those methods' kernels into Numba's cache."""

import gc
import sys

import ecgstream
from ecgstream.codecs.registry import METHODS
from tests.signals import synthetic_ecg

# `beat` is most of the work, and its kernels share many steps: it has a process to itself.
SHARES = (["beat"], [method for method in METHODS if method != "beat"])

if __name__ == "__main__":
    gc.disable()
    samples = synthetic_ecg(10)
    for method in sys.argv[1:]:
        for options in ({}, {"effort": "fast"}, *[{"max_rms": 5}] * (method == "beat")):
            ecgstream.decode(ecgstream.encode(samples, 360, method, **options))
