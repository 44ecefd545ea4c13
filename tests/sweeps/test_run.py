import numpy as np
import pandas as pd
import pytest

import sionna_squint as sq
from tests.sweeps.cases import small_sweep

pytestmark = pytest.mark.usefixtures("fake_units")
DFT = sq.dft_codebook(16, 16)


def test_a_point_stops_at_the_target_or_exactly_at_the_cap():
    results = small_sweep(ebno_db=[-8, 0, 12])
    assert results["status"].tolist() == ["target", "target", "cap"]
    assert results["draws"][[0, 2]].tolist() == [40, 390]
    assert 60 <= results["block_errors"][1] < 60 + 2 * 20
    assert small_sweep(target_block_errors=None)["draws"].tolist() == [390, 390]


def test_the_csv_is_tidy_and_holds_no_formula(tmp_path):
    codebooks = {"=1+1": DFT, 'a, "b"': DFT}
    results = small_sweep(codebooks=codebooks, bandwidths=[1e9, 2.8e9], out=tmp_path)
    table = pd.read_csv(tmp_path / "results.csv")
    assert table["codebook"].unique().tolist() == ["'=1+1", 'a, "b"']
    expected = pd.DataFrame(results.rows)
    pd.testing.assert_frame_equal(table.drop(columns="codebook"), expected.drop(columns="codebook"))
    assert len(table) == 8
    assert results.select(codebook="=1+1", squint_factor=0.05)["bandwidth"].tolist() == [2.8e9] * 2
    with pytest.raises(ValueError, match="ebno_db must be one of"):
        results.select(ebno_db=1)


def test_codebooks_come_as_objects_names_paths_or_functions(tmp_path):
    DFT.save(tmp_path / "mine.npz")
    shipped = "cccp-hybrid-n128-l128-e0.05"
    results = small_sweep(codebooks=[DFT, shipped, tmp_path / "mine.npz"], ebno_db=0)
    assert results["codebook"].tolist() == ["dft", shipped, "mine"]

    design = {"wide": lambda squint: sq.dft_codebook(round(1 / squint), 4)}
    small_sweep(codebooks=design, bandwidths=[2.8e9, 5.6e9], out=tmp_path / "run")
    stored = map(sq.load_codebook, (tmp_path / "run/codebooks").iterdir())
    assert sorted(codebook.num_ant for codebook in stored) == [10, 20]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"codebooks": []}, "codebooks"),
        ({"codebooks": [DFT, DFT]}, "distinct"),
        ({"codebooks": np.eye(4)}, "codebooks"),
        ({"codebooks": "no-such-name"}, "no-such-name"),
        ({"bandwidths": 2.8}, "not GHz"),
        ({"bandwidths": 60e9}, "above 0 Hz"),
        ({"bandwidths": []}, "bandwidths"),
        ({"carrier_frequency": 28}, "not GHz"),
        ({"ebno_db": [1, 1]}, "without repeats"),
        ({"ebno_db": np.nan}, "ebno_db"),
        ({"coderate": 1.0}, "coderate"),
        ({"num_bits_per_symbol": 3}, "num_bits_per_symbol"),
        ({"perfect_csi": False}, "num_ofdm_symbols"),
        ({"channel": "tdl-a"}, "channel"),
        ({"delay_spread": 30}, "in seconds"),
        ({"max_draws": 0}, "max_draws"),
        ({"batch_size": 10**9}, "batch_size"),
        ({"seed": -1}, "seed"),
        ({"scheduler": ""}, "scheduler"),
        ({"scheduler": 8786}, "scheduler"),
    ],
)
def test_bad_input_is_refused_before_any_unit(bad, message, fake_units, tmp_path):
    with pytest.raises(ValueError, match=message):
        small_sweep(out=tmp_path, **bad)
    assert not fake_units.ran
    assert small_sweep(out=tmp_path).complete
