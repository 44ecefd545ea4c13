import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.studies.conclusions import conclusions
from sionna_squint.studies.figures import _se_figure
from sionna_squint.studies.letter import IDEAL, Report
from sionna_squint.studies.setting import Setting
from tests.sweeps.cases import SAMPLE


def row(quantity, codebook, low, high, analytic=None):
    place = {"quantity": quantity, "codebook": codebook, "squint_factor": 0.05, "ebno_db": 0}
    return place | {"low": low, "high": high, "analytic": analytic}


def test_dft_wins_only_beyond_both_intervals():
    summary = [
        row("se", "DFT", 5.0, 5.1, 5.05),
        row("se", "analog", 4.8, 4.9, 4.95),
        row("se", "hybrid", 4.9, 5.05),
        row("coded_ber", "DFT", 0.1, 0.2),
        row("coded_ber", "analog", 0.01, 0.02),
        row("coded_ber", "hybrid", 0.3, 0.4),
    ]
    report = Report(Setting(), None, None, None, {}, {}, summary)
    assert list(report.dft_wins()) == [(summary[0], summary[1]), (summary[3], summary[5])]
    assert report.agreement == (1, 2)


@pytest.mark.parametrize(("misses", "verdict"), [(4, "agree: 29"), (6, "disagree: only 27")])
def test_the_conclusion_tells_chance_from_disagreement(misses, verdict):
    summary = [row("se", "DFT", 0, 1, 2.0 * (i < misses)) for i in range(33)]
    curves = dict.fromkeys(("DFT", "analog", "hybrid"), ([0, 0.05], [6.0, 6.0]))
    lines = list(conclusions(Report(Setting(), None, None, None, curves, {}, summary)))
    assert f"simulation {verdict} of 33" in lines[-1]
    assert "wins back" not in lines[1]


@pytest.mark.parametrize("carrier", [28e9, 60.48e9, 1e11 / 3])
def test_the_letters_setting_uses_the_shipped_codebooks(carrier):
    setting = Setting(carrier_frequency=carrier, bandwidth=carrier / 10)
    assert setting.measured_squints == [0.01, 0.02, 0.05, 0.1]
    shipped = sq.load_codebook("cccp-analog-n128-l128-e0.05")
    assert setting.codebook("analog", setting.squint) == shipped


def test_another_snr_gets_its_own_design():
    design = Setting(snr_db=10).codebook("hybrid", 0.01).design
    assert (design["method"], design["snr_db"]) == ("optimal", 10)


@pytest.mark.parametrize(("bits", "rate"), [(2, 0.2), (2, 0.9), (6, 0.5)])
@pytest.mark.slow
def test_the_coded_range_spans_the_outage_curve(bits, rate):
    setting = Setting(16, 16, bandwidth=11.2e9, num_bits_per_symbol=bits, coderate=rate)
    levels, code = setting.ebno_range(coded=True), {"num_bits_per_symbol": bits, "coderate": rate}
    outage = sq.outage_probability(setting.codebook("hybrid", 0.2), 0.2, levels, **code)
    assert outage[0] >= 0.95
    assert outage[-1] <= 0.01
    assert np.count_nonzero(outage) >= 4


def test_more_beams_than_antennas_leave_the_ideal_beams_out():
    squints = np.array([0.0, 0.1])
    curves = {IDEAL: (squints, np.array([5.0, 3.0])), "DFT": (squints, np.array([3.1, 3.0]))}
    for num_beams, labels in ((8, [IDEAL, "DFT"]), (32, ["DFT"])):
        report = Report(Setting(8, num_beams), sq.load_sweep(SAMPLE), None, None, curves, {}, [])
        figure = _se_figure(report)
        assert [line.get_label() for line in figure.axes[0].lines][: len(labels)] == labels
        assert "1 is 3.17" in figure.axes[0].get_ylabel()  # What 8 antennas can give.
        assert ("a gain of 32" in figure.get_supxlabel()) == (num_beams == 32)
