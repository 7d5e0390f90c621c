import pytest

from ecgstream import GapCause, InputError
from ecgstream.boards.base import DROPPED, LEAD_OFF
from ecgstream.boards.capture import parse_capture
from ecgstream.boards.options import BoardOptions
from ecgstream.boards.registry import load_board
from ecgstream.model.gaps import mark
from tests.boards.wire import parsed

TEXT = BoardOptions("text")
MISSING = mark(GapCause.MISSING)
OPENING = b"500\n" * 8


def read(data):
    samples, parser = parsed(TEXT, data)
    bytewise, other = parsed(TEXT, *(data[at : at + 1] for at in range(len(data))))
    assert bytewise.tolist() == samples.tolist()
    assert (other.leads, other.skipped_bytes) == (parser.leads, parser.skipped_bytes)
    return (samples[:, 0] if samples.shape[1] == 1 else samples).tolist(), parser


def test_port_opens_on_junk_and_half_a_line():
    samples, parser = read(b"\xff\xf812\r\n512\r\n514\r\n")
    assert (samples, parser.skipped_bytes) == ([512, 514], 4)


def test_lead_off_is_a_gap_neither_zero_nor_dropped():
    assert read(b"512\r\n!\r\n!\r\n515\r\n")[0] == [512, LEAD_OFF, LEAD_OFF, 515]
    assert read(b"1,2\nLeads off!\n3,4\n")[0] == [[1, 2], [LEAD_OFF] * 2, [3, 4]]


@pytest.mark.parametrize("count", [1, 300])
def test_nothing_but_lead_off(count):
    assert read(b"!\r\n" * count)[0] == [LEAD_OFF] * count


@pytest.mark.parametrize("line", [b"512", b"ECG: 512", b"512,7"])
def test_values_after_a_start_with_the_leads_off(line):
    samples, parser = read(b"!\n" * 300 + (line + b"\n") * 9 + b"!\n")
    assert samples == [LEAD_OFF] * 300 + [512] * 9 + [LEAD_OFF]
    assert (parser.skipped_bytes, len(parser.doubts)) == (0, b"," in line)


def test_decimals_after_a_start_with_the_leads_off_are_not_lost_silently():
    assert "electrodes on" in read(b"!\n" * 300 + b"-0.29\n" * 9)[1].doubts[0]


@pytest.mark.parametrize("count", [10, 300])
def test_message_among_lead_off_is_not_taken_for_the_signal(count):
    samples, _ = read((b"!\n" * 3 + b"BPM: 0\n") * count + b"!\nECG: 7\n!\n" + b"ECG: 512\n" * 9)
    assert samples == [LEAD_OFF] * (3 * count + 1) + [7, LEAD_OFF] + [512] * 9


def test_capture_keeps_decimals_that_its_first_lines_lack():
    (block,) = parse_capture([b"0\n" * 99 + b"0.5\n-0.125\n1\n"], BoardOptions("text", fs=250))
    assert (block.samples[-3:, 0].tolist(), block.leads[0].gain) == ([500, -125, 1000], 1000)


def test_capture_that_starts_with_the_leads_off_keeps_every_lead_and_digit():
    (block,) = parse_capture([b"!\n" * 3000 + b"-0.29,7\n" * 9], BoardOptions("text", fs=250))
    assert (block.samples[3000:].tolist(), block.valid.sum()) == ([[-29, 7]] * 9, 18)


def test_digits_that_do_not_fit_24_bits_are_rounded_away_with_a_warning():
    samples, parser = read(b"512.123456\n" * 8 + b"1023.000000\n")
    assert (samples[-2:], parser.leads[0].gain) == ([512123, 1023000], 1000)
    assert "rounded" in parser.doubts[0]


def test_port_that_was_quiet_at_first_may_still_start_within_a_line():
    parser = load_board(TEXT).parser()
    for first, kept in ((b"12\n", []), (b"12\n", []), (b"512\n", [512]), (b"\n12\n", [12])):
        parser.restart(mid_packet=False)
        assert parser.feed(first + OPENING)[0].tolist() == [*kept, *[500] * 8]


def test_41000_does_not_wrap():
    samples, parser = read(b"ECG: 41000\r\n")
    assert (samples, parser.leads[0].name) == ([41000], "ECG")


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (b"1,-2\n3,4\n", ["ch1", "ch2"]),
        (b"1\t-2\r\n\r\n 3 , 4 \r\n", ["ch1", "ch2"]),
        (b"1 -2,\r+3 4,\r", ["ch1", "ch2"]),
        (b"ecg:1,peak:-2\necg:3,peak:4\n", ["ecg", "peak"]),
        (b"Lead I: 1 Lead II: -2\nLead I: 3 Lead II: 4\n", ["Lead I", "Lead II"]),
        (b"Starting up now\necg,peak\n1,-2\n3,4\n", ["ecg", "peak"]),
        (b"ecg: peak:\n1 -2\n3 4\n", ["ecg", "peak"]),
        (b"n/a,7\n1,-2\n3,4\n", ["ch1", "ch2"]),
        (b"7\n1,-2\n3,4\n", ["ch1", "ch2"]),
        (b"g:7,b:1\necg:1,b:-2\necg:3,b:4\n", ["ecg", "b"]),
    ],
)
def test_serial_plotter_conventions(data, names):
    samples, parser = read(data)
    assert (samples, [lead.name for lead in parser.leads]) == ([[1, -2], [3, 4]], names)


def test_decimals_are_kept_as_counts_of_their_last_digit():
    samples, parser = read(b"-0.29,1\n12.5,0\n" * 4 + b"1.237,1\n")
    assert samples == [[-29, 1], [1250, 0]] * 4 + [[124, 1]]
    assert [lead.gain for lead in parser.leads] == [100, None]
    assert "rounded" in parser.doubts[0]


def test_exponents():
    samples, parser = read(b"5.125e+01\n-2E-2\nNaN\n")
    assert (samples, parser.leads[0].gain) == ([5125, -2, MISSING], 100)


def test_first_line_without_its_leading_digits_is_left_out():
    assert read(b"12\n512\n514\n511\n")[0] == [512, 514, 511]
    assert read(b"998\n1001\n1004\n1002\n")[0] == [998, 1001, 1004, 1002]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"5\xfe2", [DROPPED]),
        (b"512,513", [DROPPED]),
        (b"9" * 5000, [DROPPED]),
        (b"9" * 400, [MISSING]),
        (b"16777216", [MISSING]),
        (b"nan", [MISSING]),
        (b"ovf", [MISSING]),
        (b"BPM: 72", []),
        (b"Battery low", []),
    ],
)
def test_damaged_line_is_a_gap_and_a_message_is_not(line, expected):
    assert read(OPENING + line + b"\n501\n")[0][8:] == [*expected, 501]


def test_damaged_label_is_a_gap():
    assert read(b"ECG:1\n" * 8 + b"EG:2\nBPM:70\nECG:3\n")[0][8:] == [DROPPED, 3]


def test_line_that_spans_a_silence_is_a_gap():
    _, parser = parsed(TEXT, OPENING + b"51")
    assert parser.feed(b"3\n514\n").tolist() == [[DROPPED, 514]]


@pytest.mark.parametrize(
    ("data", "limit"), [(b"512 " * 2000, "4096 bytes"), (b"1," * 65 + b"\n", "64 leads")]
)
def test_limits_are_refused_by_name(data, limit):
    with pytest.raises(InputError, match=limit):
        parsed(TEXT, data)


def test_a_long_line_that_is_almost_fields_is_read_quickly():
    assert parsed(TEXT, (b"a " * 30 + b":1 ") * 60 + b"\xff\n" + OPENING)[0].size == 8
