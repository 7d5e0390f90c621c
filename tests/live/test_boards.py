"""Every board through a real pseudo-terminal, with its handshake."""

import json
import time
from dataclasses import asdict

import numpy as np
import pytest

from ecgstream import EcgStreamWarning, GapCause, Recording
from ecgstream.boards.base import NoAnswerError
from ecgstream.boards.options import BoardOptions
from ecgstream.boards.registry import load_board
from ecgstream.live import detect, source
from ecgstream.live.player import Player, Playing
from tests.boards.wire import SETUPS, signal_for
from tests.live.rig import EXACT, decoded, virtual_board, wait_until


@pytest.fixture
def record(cli, tmp_path):
    def call(port, options, *more):
        given = {name: value for name, value in asdict(options).items() if value is not None}
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
        result = cli("record", port, "-o", tmp_path / "out.ecgs", *flags, *EXACT, *more)
        return (decoded(tmp_path / "out.ecgs") if result.status == 0 else None), result

    return call


def overhear(heard, deaf_s=0.0):
    """Makes a twin note what the host sends, and ignore it for a while from the first byte."""

    def change(player):
        hear, began_s = player.twin.hear, []

        def noting(command):
            heard.extend(command)
            began_s.append(time.monotonic())
            return hear(command) if began_s[-1] - began_s[0] >= deaf_s else b""

        player.twin.hear = noting

    return change


@pytest.mark.parametrize("name", SETUPS)
def test_board_gives_the_samples_that_were_sent(record, name):
    options = SETUPS[name]
    samples = signal_for(options, 1200)
    # These two say what they are.
    told = BoardOptions(options.board) if options.board in ("cyton", "chords") else options
    with virtual_board(samples, options) as port:
        got, _ = record(port, told)
    assert np.array_equal(got.samples, samples)
    rates = {"daisy": 125, "chords": 250, "chords giga": 500, "olimex with fillers": 125}
    assert got.fs == rates.get(name, got.fs)


@pytest.mark.parametrize(
    ("name", "commands"),
    [("cyton", b"svbs"), ("chords", b"WHORU\nSTART\nSTOP\n"), ("bitalino", b"\xff\x07\xc3\x09\0")],
)
def test_board_is_greeted_started_and_stopped(record, name, commands):
    heard, options = bytearray(), SETUPS[name]
    with virtual_board(
        signal_for(options, 500), options, change=overhear(heard), loop=True
    ) as port:
        assert len(record(port, options, "--duration", 1)[0]) in (250, 1000)
        wait_until(lambda: heard.endswith(commands))


@pytest.mark.parametrize("name", ["cyton", "chords", "bitalino"])
def test_handshake_is_retried_while_a_reset_board_ignores_commands_for_2_s(record, name):
    samples = signal_for(SETUPS[name], 300)
    with virtual_board(samples, SETUPS[name], change=overhear(bytearray(), deaf_s=2)) as port:
        assert np.array_equal(record(port, SETUPS[name])[0].samples, samples)


class ScriptedLink:
    baud = 0

    def __init__(self, reply):
        self.send = self.discard = lambda _: None
        self.expect = lambda *_: reply


@pytest.mark.parametrize(
    ("board", "reply", "cause"),
    [
        ("cyton", b"Failure: Communications timeout$$$", "cannot reach its Cyton"),
        ("cyton", None, "no Cyton answers"),
        ("chords", None, "no Chords board answers"),
        ("bitalino", None, "no BITalino answers"),
    ],
)
def test_failed_handshake_names_the_cause(board, reply, cause):
    with pytest.raises(NoAnswerError, match=cause):
        load_board(BoardOptions(board)).greet(ScriptedLink(reply), [115200])


def test_leads_pick_bitalinos_ports(record):
    samples = signal_for(BoardOptions("bitalino", "a1,a2"), 300)
    with virtual_board(samples, SETUPS["bitalino"]) as port:
        got, _ = record(port, BoardOptions("bitalino", fs=100), "--leads", "A4,1")
    assert ([lead.name for lead in got.leads], got.fs) == (["A4", "A1"], 100)
    assert np.array_equal(got.samples, samples[:, ::-1])


@pytest.mark.parametrize("name", ["text", "olimex", "ads1292r"])
def test_auto_recognises_a_free_running_board_without_sending_anything(record, name):
    heard, samples = bytearray(), signal_for(SETUPS[name], 900)
    with virtual_board(samples, SETUPS[name], change=overhear(heard)) as port:
        got, result = record(port, BoardOptions(fs=250), "--json")
    assert (json.loads(result.out)["board"], heard) == (SETUPS[name].board, b"")
    assert np.array_equal(got.samples, samples)


@pytest.mark.parametrize(
    ("name", "reply"), [("daisy", b"OpenBCI"), ("chords", b"UNO-R3"), ("bitalino", b"BITalino")]
)
def test_auto_asks_a_silent_board(record, name, reply, monkeypatch):
    def expect(port, pattern, timeout_s, wait=source.Port.expect):
        return wait(port, pattern, timeout_s if reply in pattern else 0.1)

    monkeypatch.setattr(source.Port, "expect", expect)  # the other boards' answers never come
    monkeypatch.setattr(detect, "_BOOT_S", 0.3)
    samples = signal_for(SETUPS[name], 300)
    with virtual_board(samples, SETUPS[name]) as port:
        assert np.array_equal(record(port, BoardOptions())[0].samples, samples)


def test_wrong_board_is_refused_after_each_speed_was_tried(record, monkeypatch):
    monkeypatch.setattr(source, "_JUNK_S", 0.1)
    with virtual_board(signal_for(SETUPS["text"], 500), speed=4, loop=True) as port:
        _, result = record(port, SETUPS["olimex"])
    assert result.status == 1
    assert "no olimex samples: check --board and --baud" in result.err


def test_dropped_bytes_and_bursts_give_gaps_and_no_wrong_sample(record):
    samples = signal_for(SETUPS["cyton"], 5000)
    faults = {"drop_share": 3e-4, "burst_s": 0.5, "speed": 40}
    with virtual_board(samples, SETUPS["cyton"], **faults) as port:
        got, result = record(port, SETUPS["cyton"])
    assert np.array_equal(got.samples[got.valid], samples[got.valid])
    assert f"{(~got.valid[:, 0]).sum()} samples were lost" in result.err
    assert 20 < len(got.gaps) < 100


@pytest.mark.parametrize(("name", "use_socket"), [("text", True), ("cyton", False)])
def test_cable_pulled_in_mid_packet_keeps_all_so_far_and_the_time_away_is_a_gap(
    record, name, use_socket
):
    samples = signal_for(SETUPS[name], 30_000)
    faults = {"disconnect_at_s": 2, "away_s": 1, "use_socket": use_socket, "loop": True}
    with virtual_board(samples, SETUPS[name], **faults) as port:
        got, result = record(port, SETUPS[name], "--duration", 60)
    assert "was disconnected; all so far is kept" in result.err
    (gap,) = got.gaps
    assert (gap.start, gap.cause, len(got)) == (500, GapCause.DROPPED, 15_000)
    assert np.array_equal(got.samples[:500], samples[:500])
    after = got.samples[500 + gap.length :]
    resumed = int(np.flatnonzero((samples == after[0]).all(axis=1))[0])
    assert np.array_equal(after, samples[resumed : resumed + len(after)])
    assert 200 < gap.length < resumed + 500  # test_timeline has the precision


def test_board_that_stops_behind_its_dongle_is_started_again(record, monkeypatch):
    monkeypatch.setattr(source, "SILENCE_S", 0)
    samples = signal_for(SETUPS["cyton"], 5000)

    def lose_power_once(player):
        pack = player.twin.pack

        def pack_and_stop(*given):
            player.twin.streaming, player.twin.pack = False, pack
            return pack(*given)

        player.twin.pack = pack_and_stop

    with virtual_board(samples, SETUPS["cyton"], change=lose_power_once) as port:
        got, result = record(port, SETUPS["cyton"])
    assert "silent" in result.err
    assert len(got.gaps) == 1
    assert np.array_equal(got.samples[got.valid[:, 0]], samples)


def test_twin_fits_a_signal_to_its_adc_and_says_so():
    recording = Recording([0, 1000, 2047], 360)
    with pytest.warns(EcgStreamWarning, match="divided by 2 to fit the 10 bits"):
        player = Player(recording, load_board(SETUPS["olimex"]), Playing())
    assert player.samples[:, :2].tolist() == [[0, 512], [500, 512], [1023, 512]]
