"""The frozen vectors, and a stream described as expected.json describes it."""

import json
import warnings
from dataclasses import asdict, astuple
from hashlib import sha256
from pathlib import Path

import numpy as np

import ecgstream
from tests.plain_decoder.cases import as_lists

FOLDER = Path(__file__).parent
VECTORS = {path.stem: path.read_bytes() for path in sorted(FOLDER.glob("vectors/*.ecgs"))}


def samples_sha256(leads):
    values = [-(2**31) if value is None else value for lead in leads for value in lead]
    return sha256(np.array(values, "<i4").tobytes()).hexdigest()


def described(data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = ecgstream.decode(data)
    header = ecgstream.Decoder().feed(data)[0]
    facts = {
        "file_sha256": sha256(data).hexdigest(),
        "samples_sha256": samples_sha256(as_lists(recording)),
        "length": len(recording),
        "method": header.method,
        "options": {name: str(value) for name, value in header.options.items()},
        "fs": recording.fs,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "leads": [astuple(lead) for lead in recording.leads],
        "gaps": [astuple(gap) for gap in recording.gaps],
        "metadata": {key: value for key, value in asdict(recording.metadata).items() if value},
        "warns": any(warning.category is ecgstream.EcgStreamWarning for warning in caught),
    }
    return json.loads(json.dumps(facts))
