"""A codec without the stream about it, and the measures of the papers."""

import numpy as np

import ecgstream
from ecgstream.codecs.base import Batch, Setup
from ecgstream.codecs.registry import load_method, settle_options


def _codec_and_batch(method, pieces, options):
    counts = np.array([[len(piece) for piece in pieces]], np.int64)
    starts = np.cumsum(counts, axis=1) - counts
    leads = (ecgstream.Lead(),) * len(pieces)
    codec = load_method(method).make(Setup(360, leads, 3600, settle_options(method, options)))
    return codec, Batch(np.concatenate(pieces).astype(np.int32), starts, counts, np.ones(1, bool))


def encode_payload(method, pieces, **options):
    """The payload of one segment at 360 Hz, with a piece for each lead."""
    codec, batch = _codec_and_batch(method, pieces, options)
    payloads = codec.encode(batch)
    return payloads.data[: payloads.ends[0]].tobytes()


def decode_payload(method, payload, counts, **options):
    """The pieces, or None if the payload is not sound."""
    codec, batch = _codec_and_batch(method, [np.zeros(count) for count in counts], options)
    data = np.frombuffer(bytearray(payload), np.uint8)
    sound = codec.decode(data, np.array([len(data)], np.int64), batch)
    return np.split(batch.samples, batch.starts[0, 1:]) if sound[0] else None


def prdn(original, decoded):
    original = np.ravel(original).astype(float)
    return 100 * np.sqrt(np.mean((np.ravel(decoded) - original) ** 2)) / original.std()


def ratio_and_prdn(samples, method, **options):
    """Of a real stream at 360 Hz, against 11 bits."""
    data = ecgstream.encode(samples, 360, method, **options)
    return np.size(samples) * 11 / 8 / len(data), prdn(samples, ecgstream.decode(data).samples)
