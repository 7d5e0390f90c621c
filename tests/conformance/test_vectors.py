"""Streams of format 1 decode for good as they did when it was frozen."""

import json

import pytest

from ecgstream.codecs.registry import METHODS
from tests.conformance.frozen import FOLDER, VECTORS, described, samples_sha256
from tests.plain_decoder.arithmetic import Code
from tests.plain_decoder.beat import mode_of
from tests.plain_decoder.container import Stream
from tests.plain_decoder.page import MODELS, NUMBERS

EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_vector_decodes_as_it_did(name):
    assert described(VECTORS[name]) == EXPECTED[name]


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("beat-")])
def test_the_format_page_is_enough_to_decode_a_vector(name):
    assert samples_sha256(Stream(VECTORS[name]).leads) == EXPECTED[name]["samples_sha256"]


def test_every_file_is_listed_and_every_method_and_mode_has_a_vector():
    assert set(VECTORS) == set(EXPECTED)
    assert {facts["method"] for facts in EXPECTED.values()} == set(METHODS)
    streams = (Stream(VECTORS[f"beat-hard-{kind}"]) for kind in ("exact", "fast", "lossy"))
    modes = {mode_of(segment.payload) for stream in streams for segment in stream.segments}
    assert modes == {"transform", "predictive", "rice", "packed"}


@pytest.mark.parametrize(
    ("tool", "models"),
    [
        ("waves", range(NUMBERS["NEW_WAVE_CODE"], NUMBERS["NEW_PALETTE"])),
        ("levels", range(NUMBERS["NEW_PALETTE"], len(MODELS))),
    ],
)
def test_the_vectors_take_each_decision_of_a_tool_both_ways(tool, models, monkeypatch):
    taken, read_bit = set(), Code.bit

    def noted(code, model, rate):
        bit = read_bit(code, model, rate)
        taken.add((model, bit))
        return bit

    monkeypatch.setattr(Code, "bit", noted)
    wanted = {(model, bit) for model in models for bit in (False, True)}
    for name in VECTORS:
        if name.startswith(f"beat-{tool}-") and not taken >= wanted:
            Stream(VECTORS[name])
    assert not wanted - taken
