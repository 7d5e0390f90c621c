"""The setting that trades shapes of beat for memory, in Python."""

import numpy as np
import pytest

import ecgstream
from ecgstream.errors import OptionError
from tests.signals import synthetic_ecg


def changing_beats():
    """Four shapes take turns, a few beats each."""
    samples = synthetic_ecg(48)[:, 0]
    kinds = np.stack([samples, -samples, np.gradient(samples) * 4, np.gradient(samples) * -4])
    times = np.arange(len(samples))
    return kinds[times // 1080 % 4, times].astype(np.int32)


@pytest.mark.parametrize("max_error", [0, 12])
def test_fewer_shapes_change_only_the_size(max_error):
    samples, options = changing_beats(), {"max_error": max_error, "max_rms": 4}
    streams = [ecgstream.encode(samples, 360, shapes=n, **options) for n in (1, 2, 3, 4)]
    assert streams[3] == ecgstream.encode(samples, 360, **options)
    assert len(set(streams)) == 4
    assert len(streams[0]) > len(streams[3])
    for stream in streams:
        assert np.abs(ecgstream.decode(stream).samples[:, 0] - samples).max() <= max_error
        assert "shapes" not in ecgstream.Decoder().feed(stream)[0].options


@pytest.mark.parametrize("shapes", [0, 5, 1.5, "many"])
def test_other_numbers_are_refused(shapes):
    with pytest.raises(OptionError, match="shapes must be a whole number from 1 to 4"):
        ecgstream.encode([1, 2, 3], 360, shapes=shapes)
