"""Writes c/ecgs_tables.h from the Python encoder: `python -m firmware_sim.c_tables`."""

import textwrap
import zlib
from itertools import groupby
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import ArrayLike

from ecgstream import limits
from ecgstream.codecs.beat import bounds, tables
from ecgstream.codecs.registry import METHODS
from ecgstream.kernels import framing
from ecgstream.kernels.beat import (
    bands,
    hum,
    links,
    match,
    predictive,
    segment,
    state,
    symbols,
    templates,
    track,
)
from ecgstream.stream import fields, frames

PATH = Path(__file__).with_name("c") / "ecgs_tables.h"

_CONSTANTS = {
    limits: "MAX_LEADS MAX_TEXT_BYTES SAMPLE_MIN SAMPLE_MAX MAX_LEAD_SEGMENT_SAMPLES "
    "MAX_SEGMENT_SAMPLES",
    state: "TRANSFORM PREDICTIVE RICE PACKED SLOTS LINKS SWINGS TAPS MIXED HUM_BLOCKS MAX_LEVELS "
    "MARGIN LOW_BANDS HIGH_BANDS TEMPLATE_BANDS INTERVALS SETTINGS SAMPLES CONTEXTS PLACES OCTAVES "
    "APPROXIMATION FEATURES EMPTY_BAND SIGN MORE_BEATS OTHER_SLOT FRESH_SLOT RETURNING_SLOT "
    "NEW_GRID UPDATE NEW_HUM NEW_LINKS CORRECTED QUIET_GROUP MODEL_COUNT",
    bands: "MAX_STEP_CODE MAX_LEVEL",
    bounds: "ANY_ERROR",
    hum: "MAINS_50 MAINS_60 MAX_DRIFT MAX_AMPLITUDE_Q4",
    links: "LINK_BITS MAX_LINK DECODED RESIDUAL",
    predictive: "MAX_TOLERANCE",
    segment: "PIECE_BYTES",
    symbols: "MAX_MAGNITUDE NUMBER_RATE FLAG_RATE",
    templates: "EMPTY MAX_SHIFT MAX_VALUE",
    track: "MAX_GRID MAX_GAIN",
}


def _block(opening: str, items: list[str]) -> str:
    # NUL keeps an item on one line.
    text = ", ".join(item.replace(" ", "\0") for item in items)
    lines = textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")
    return opening + " {\n" + lines.replace("\0", " ") + "\n};\n"


def _array(kind: str, name: str, values: ArrayLike) -> str:
    return _block(f"static const {kind} {name}[] =", [str(v) for v in np.ravel(values)])


def _packed(models: list[int], usual: int) -> list[int]:
    """A run of the usual value becomes its length, which is below every model."""
    packed: list[int] = []
    for is_usual, group in groupby(models, usual.__eq__):
        run = list(group)
        packed += [len(run)] if is_usual else run
    return packed


def header_text() -> str:
    """What the header must hold."""
    models = list(tables.MODELS)
    constants = {
        name: getattr(module, name)
        for module, names in _CONSTANTS.items()
        for name in names.split()
    }
    constants |= {
        "UNARY_ESCAPE": symbols.ESCAPE,
        "METHOD_NUMBER": METHODS["beat"][0],
        "RESTART_RECORD": frames.RESTART,
        "END_RECORD": frames.END,
        "SHORT_FLAG": frames.SHORT,
        "GAPS_FLAG": frames.HAS_GAPS,
        "USUAL_MODEL": mode(models),
        "LEAST_MODEL": min(models),
    }
    ones = 0xFFFFFFFF
    nibbles = [f"{zlib.crc32(bytes([i << 4]), ones) ^ ones:#010x}" for i in range(16)]
    parts = [
        "/* Written by `python -m firmware_sim.c_tables` from the Python encoder. Do not edit. */\n"
        "#ifndef ECGS_TABLES_H\n#define ECGS_TABLES_H\n\n#include <stdint.h>\n",
        _block("enum", [f"{name} = {value}" for name, value in constants.items()]),
        f"#define FLAGGED_CHECK_MASK {framing.FLAGGED_CHECK_MASK:#x}u\n",
        _array("uint8_t", "PREAMBLE", list(frames.PREAMBLE)),
        _array("uint32_t", "CRC_NIBBLES", nibbles),
        _array("char *const", "COMMON_TEXTS", [f'"{text}"' for text in fields.COMMON_TEXTS]),
        _array("int16_t", "QUARTER_OCTAVES_Q8", bands.QUARTER_OCTAVES_Q8),
        _array("int16_t", "DETAIL_SCALES_Q12", bands.DETAIL_SCALES_Q12),
        _array("int16_t", "APPROXIMATION_SCALES_Q12", bands.APPROXIMATION_SCALES_Q12),
        _array("int16_t", "ROOTS_Q4", bands.ROOTS_Q4),
        _array("int16_t", "CUBIC_Q7", templates.CUBIC_Q7),
        _array("int16_t", "BITS_Q8", match.BITS_Q8),
        _array("int16_t", "SINE_Q14", hum.SINE_Q14),
        _array("int16_t", "WEIGHTS", tables.WEIGHTS),
        "/* The first models. A number below LEAST_MODEL stands for so many of USUAL_MODEL. */",
        _array("uint16_t", "PACKED_MODELS", _packed(models, mode(models))),
        "#endif\n",
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    PATH.write_text(header_text())
