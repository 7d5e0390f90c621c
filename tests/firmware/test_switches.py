"""Builds that leave code out. bench/firmware.py tries every combination."""

import re
import subprocess

import numpy as np
import pytest

from ecgstream import Recording
from firmware_sim.toolchain.c_decoder import LIBRARY
from firmware_sim.toolchain.feed import Feed
from firmware_sim.toolchain.firmware import SOURCES, FirmwareError, missing_tools
from tests.firmware.cases import random_feed
from tests.signals import synthetic_ecg

LEFT_OUT = "ecgs_init returned 8"


@pytest.mark.parametrize(
    ("sample_bits", "leads", "switches", "absent"),
    [
        (32, 3, ("NO_LOSSY", "NO_DECODER"), "ecgs_(transform|band|steer|add_hum)"),
        (16, 1, ("NO_LOSSY", "NO_METADATA"), "ecgs_(transform|annotate|json)"),
        (16, 3, ("FAST_LOSSLESS_ONLY",), "ecgs_(transform|predictive|find_beats)"),
        (32, 1, ("FAST_LOSSLESS_ONLY", "NO_DECODER"), "ecgs_(predictive|draw|carry_beats)"),
    ],
)
def test_what_is_left_is_the_same_and_the_rest_is_refused(
    build, sample_bits, leads, switches, absent
):
    firmware = build("quick", sample_bits, 1 if leads == 1 else 64, switches)
    recording = Recording(synthetic_ecg(5, leads=leads), 360)
    kept = [{"effort": "fast"}, {"effort": "fast", "max_error": 0.5}]
    refused = [{"max_rms": 5}, {"max_wave_error": 4, "effort": "fast"}]
    (kept if "NO_LOSSY" in switches else refused).append({})
    for feed in (Feed(recording, **options) for options in kept):
        assert firmware.run(feed).stream == feed.expected()
    for options in refused:
        with pytest.raises(FirmwareError, match=LEFT_OUT):
            firmware.run(Feed(recording, **options))
    symbols = subprocess.run(["nm", firmware.path], capture_output=True, text=True).stdout
    assert "ecgs_rice" in symbols
    assert not re.search(absent, symbols)


def test_arrays_that_share_their_memory(build):
    """The sanitized build keeps them apart."""
    for feed in (random_feed(seed, 32) for seed in range(300, 324)):
        assert build("quick", 32, 64).run(feed).stream == feed.expected(), feed.options


@pytest.mark.parametrize("leads", [3, 4, 10, 11])
def test_the_rows_of_earlier_leads_whether_or_not_the_last_is_derived(build, leads):
    samples = np.ma.masked_array(synthetic_ecg(9, 125, leads))
    samples[:500, -1] = samples[:500, -2] - samples[:500, -3]
    samples[130:140, -2] = samples[760:770, 0] = samples[250:375, -1] = np.ma.masked
    feed = Feed(Recording(samples, 125), max_rms=3, segment_s=1, restart_s=4)
    assert build("quick", 32, 64).run(feed).stream == feed.expected()


def test_each_function_that_is_given_the_state_is_named_for_the_switches():
    headers = [path for path in LIBRARY.glob("ecgs_*.h") if "_read_" not in path.name]
    declaration = r"^\w[\w *]*\b(ecgs_\w+)\([^;{]*\b(?:Stream|Lead|Encoder) \*[^;{]*\);"
    given = {name for h in headers for name in re.findall(declaration, h.read_text(), re.MULTILINE)}
    renamed = re.findall(r"#define (\w+) ECGS_NAMED\(\1\)", (LIBRARY / "ecgs_names.h").read_text())
    assert given == set(renamed)


@pytest.mark.skipif(bool(missing_tools("host")), reason=str(missing_tools("host")))
def test_a_mixed_build_fails_to_link_or_refuses(tmp_path):
    def cc(*arguments):
        command = ["cc", f"-I{LIBRARY}", "-DECGS_NO_DECODER", *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    odd = LIBRARY / "ecgs_modes.c"
    others = [SOURCES / "main.c", SOURCES / "host.c", *set(LIBRARY.glob("*.c")) - {odd}]
    (tmp_path / "all.c").write_text("".join(f'#include "{path}"\n' for path in others[2:]))
    assert cc("-r", *others[:2], "all.c", "-o", "rest.o").returncode == 0
    for switch in ("-DECGS_16_BIT", "-DECGS_ONE_LEAD"):
        assert "undefined reference to `ecgs_run'" in cc(switch, odd, "rest.o").stderr
    assert cc("-DECGS_NO_LOSSY", odd, "rest.o").returncode == 0
    wire = Feed(Recording([1, 2, 3], 360), max_rms=5).wire(32)
    done = subprocess.run(tmp_path / "a.out", input=wire, capture_output=True)
    assert LEFT_OUT in done.stderr.decode()
