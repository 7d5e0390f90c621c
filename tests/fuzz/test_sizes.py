"""A few bytes that claim a great deal are refused, or read in blocks, under a cap on memory."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from ecgstream import GapCause, Header, Lead
from tests.fuzz import forge
from tests.fuzz.forge import FLAT, SMALL

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap is set as Linux has it")

LONGEST = 1 << 20
LARGEST = Header(360, (Lead(),) * 32, "beat", {}, LONGEST)
AT_ONCE = "decode", "read", "one chunk"
TOO_MANY = "too many to hold at once"


@pytest.fixture
def check(tmp_path):
    """Each way of reading must give that many base samples, or a refusal with that text."""

    def call(data, expected):
        (tmp_path / "in.ecgs").write_bytes(data)
        result = subprocess.run(
            [sys.executable, "-m", "tests.fuzz.capped", tmp_path / "in.ecgs", *expected],
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, result.stderr
        for way, got in json.loads(result.stdout).items():
            wanted = expected[way]
            assert wanted in str(got) if isinstance(wanted, str) else got == wanted, way

    return call


def test_hundreds_of_tiny_frames_that_each_claim_the_largest_segment(check):
    data = forge.stream(LARGEST, [FLAT] * 300)
    assert len(data) < 4000
    check(data, dict.fromkeys(AT_ONCE, TOO_MANY) | {"excerpt": 360})


def test_a_stream_within_the_limit_but_beyond_the_memory(check):
    in_blocks = dict.fromkeys(("frames", "info", "export"), 10 * LONGEST)
    check(forge.stream(LARGEST, [FLAT] * 10), dict.fromkeys(AT_ONCE, TOO_MANY) | in_blocks)


@pytest.mark.parametrize("length", [1 << 29, 1 << 44])
def test_a_huge_gap(check, length):
    last = forge.bodies(SMALL, [FLAT], number=length // 4 - 1)
    wires = map(forge.standalone, [*forge.bodies(SMALL, [FLAT]), *last, forge.ending(length)])
    expected = {"decode": TOO_MANY, "one chunk": length, "info": length, "excerpt": 360}
    if length > 1 << 30:
        expected |= dict.fromkeys(("read", "export"), "its gaps span")
    check(b"".join(wires), {"read": TOO_MANY} | expected)


@pytest.mark.parametrize(
    ("method", "options", "leads", "payload"),
    [
        ("beat", {}, 32, b""),
        ("spiht", {"bits_per_sample": 32}, 32, b""),
        ("dct-arith", {}, 7, b"\x01\x00\x00" * 6 + b"\x01\x00"),
    ],
    ids=["beat", "spiht", "dct-arith"],
)
def test_long_pieces_each_of_its_own_length(check, method, options, leads, payload):
    header = Header(1 << 14, (Lead(),) * leads, method, options, LONGEST)
    runs = [[(0, 2 * lead + 3, GapCause.MISSING)] for lead in range(leads)]
    check(forge.stream(header, [payload], [runs]), {"decode": LONGEST})


def test_the_most_leads_at_the_highest_rates(check):
    header = Header(1e9, (Lead(rate_multiple=1 << 16),) * 64, "beat", {}, 8)
    check(forge.stream(header, [b""]), {"decode": 8, "info": 8})


def test_many_restart_points_with_changing_headers(check):
    wires = []
    for k in range(150):
        header = Header(16_000 + k, (Lead(),) * 64, "beat", {}, LONGEST // 2)
        # A short segment of one sample, for which the codec still prepares in full.
        wires.append(forge.standalone(forge.bodies(header, [b""])[0][:-1] + b"\x01\x01"))
    refusals = dict.fromkeys(("decode", "read", "export"), "150 streams")
    check(
        b"".join(wires) + forge.standalone(forge.ending(1)), refusals | {"one chunk": 1, "info": 1}
    )


def test_a_record_that_inflates_to_millions_of_annotations(check):
    record = forge.record_body(0, b'{"annotations":{"step":[0' + b",0" * 8_000_000 + b"]}}")
    wires = map(forge.standalone, [*forge.bodies(SMALL, [FLAT]), record, forge.ending(4, 1)])
    check(b"".join(wires), dict.fromkeys((*AT_ONCE, "info"), 4))


def test_a_long_run_of_zeros_after_a_stream(check):
    check(forge.stream(SMALL, [FLAT]) + bytes(40 << 20), dict.fromkeys((*AT_ONCE, "info"), 4))
