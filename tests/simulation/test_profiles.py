"""The profiles that ship, and those that users write."""

from dataclasses import replace

import pytest

from ecgstream.errors import InputError
from firmware_sim.simulator.profiles.kinds import Device, Link, Storage
from firmware_sim.simulator.profiles.loading import built_in, built_in_text, load

UART = built_in_text("uart")


def test_a_copy_of_each_profile_reads_as_the_profile(cli, tmp_path):
    assert [len(built_in(kind)) for kind in (Device, Link, Storage)] == [3, 3, 3]
    for kind in (Device, Link, Storage):
        for name in built_in(kind):
            (path := tmp_path / f"{name}.toml").write_text(
                cli("simulate", "--show-profile", name).out
            )
            assert load(kind, str(path)) == load(kind, name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_profile_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "uart.toml").write_text(
        UART.replace("A wired", "Câblé"), encoding, newline="\r\n"
    )
    assert load(Link, str(path)) == replace(
        load(Link, "uart"), description="Câblé UART at 115200 baud"
    )


def test_figures_keep_their_marks(tmp_path):
    text = UART.replace("loss = 0\n", "").replace("\n[measured]", "\n[measured]\nloss = 0.01")
    (path := tmp_path / "mine.toml").write_text(text)
    link = load(Link, str(path))
    assert link.figures()["measured"] == {"loss": 0.01}
    assert link.changed(0.2, None).figures()["assumed"]["loss"] == 0.2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("loss = 0", "loss = 5", "loss must be a number from 0 to 0.9, not 5"),
        ("loss = 0", "loss = nan", "loss must be a number"),
        ("loss = 0", "loss = '5 %'", "loss must be a number"),
        ("loss = 0", "loss = 0,05", "not valid TOML.*line 16"),
        ("loss = 0", "", "also needs loss"),
        ("delay_s", "delays_s", "is it delay_s"),
        ("packet_bytes = 1_000_000", "packet_bytes = 1.5", "a whole number"),
        ("two_way = true", "two_way = 'yes'", "true or false"),
        ("two_way = true", "loss = 0", r"loss must stand under \[measured\] or"),
        ("\n[measured]", "\n[measured]\nloss = 0", "both measured and assumed"),
        ("\n[measured]", "\n[measured]\ntwo_way = true", "must stand above"),
    ],
)
def test_bad_profile_is_refused_with_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "mine.toml").write_text(UART.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: .*{cause}"):
        load(Link, str(path))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("erase_bytes = 4096", "erase_bytes = 4000", "a multiple of page_bytes"),
        ("= 16_777_216", "= 4096", "at least twice"),
        ("= 0xFF", "= 0x55", "0x00 or 0xFF"),
        ('page_bytes = "', 'pages_bytes = "', "is it page_bytes"),
    ],
)
def test_impossible_store_is_refused_with_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "mine.toml").write_text(built_in_text("nor-16mb").replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: .*{cause}"):
        load(Storage, str(path))
