import pytest
import typer

from sionna_squint.cli import quantities as q


@pytest.mark.parametrize(
    ("parser", "text", "expected"),
    [
        *[(q.frequency, text, 28e9) for text in ("28e9", "28GHz", " 28 ghz", "28G", ".028THz")],
        (q.frequency, "400 MHz", 4e8),
        (q.frequency, "400mhz", 4e8),
        (q.frequency, "4.1GHz", 4.1e9),
        (q.frequencies, "120kHz, 1e9Hz", [1.2e5, 1e9]),
        (q.duration, "30ns", 30e-9),
        (q.decibels, "-3 dB", -3),
        (q.levels, "0.3:0:-0.1", [0.3, 0.2, 0.1, 0]),
        (q.modulation, "16-QAM", 4),
        (q.modulation, "QAM256", 8),
        (q.code_rate, "3/4", 0.75),
        (q.sector, "+-60", (-60, 60)),
    ],
)
def test_reads(parser, text, expected):
    assert parser(text) == expected


@pytest.mark.parametrize(
    ("parser", "text"),
    [
        *[(q.frequency, text) for text in ("28", "", "nan", "1e999", "-2GHz", "2,8GHz", "28 GB")],
        (q.frequencies, "2,8GHz"),
        (q.duration, "soon"),
        *[(q.levels, text) for text in ("0:2:10", "0:10", "0:1:0", "0:1:0.3", "0:inf:1", "1,,2")],
        (q.modulation, "bpsk"),
        (q.code_rate, "1/0"),
        (q.sector, "1:2:3"),
    ],
)
def test_refuses(parser, text):
    with pytest.raises(typer.BadParameter):
        parser(text)
