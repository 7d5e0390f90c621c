"""The codecs that ours are measured beside."""

import io

import soundfile

from ecgstream.arrays import I16


def flac(samples: I16, fs: int, best: bool = False) -> bytes:
    """libFLAC through soundfile, at its default level or at `flac -8`."""
    out = io.BytesIO()
    level = 1.0 if best else None
    soundfile.write(out, samples, fs, format="FLAC", subtype="PCM_16", compression_level=level)
    return out.getvalue()
