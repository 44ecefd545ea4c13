"""A folder whose results a later release corrected still opens, and takes no new counts."""

import pytest

import sionna_squint as sq
from sionna_squint import corrections
from tests.frameworks import CARRIER, grid
from tests.sweeps.cases import contents, edit_header, own_sweep, small_sweep

DFT = sq.dft_codebook(8, 8)
ONE, TWO = (grid(8, 0.05, 1, num_streams_per_tx=count) for count in (1, 2))
RAYS = sq.clustered_rays(4, CARRIER, seed=1, tx_array=DFT.layout, rx_array=sq.ArrayLayout.linear(2))
OLD_CHOICE = {"selection": "separate"}


def from_release(folder, release):
    edit_header(folder, lambda header: header["versions"].update({"sionna-squint": release}))


@pytest.mark.parametrize(
    ("rg", "weights", "subject"),
    [
        (TWO, DFT, "the beams of several streams"),
        (TWO, sq.CodebookRZFPrecoder(TWO, DFT, CARRIER, **OLD_CHOICE), "the digital stage"),
        (ONE, sq.HybridPrecoder(ONE, 1, CARRIER, num_iterations=1), 'the "joint" design'),
        (TWO, sq.CodebookPrecoder(TWO, DFT, CARRIER, **OLD_CHOICE), None),
        (ONE, sq.HybridPrecoder(ONE, 1, CARRIER, method="covariance"), None),
    ],
    ids=["choice", "digital", "joint", "old choice", "covariance"],
)
@pytest.mark.slow
def test_only_corrected_links_are_refused_though_their_batches_agree(
    rg, weights, subject, tmp_path
):
    def link(case, bandwidth):
        model = sq.RayDataset(RAYS)
        return sq.SquintLink(rg, weights, CARRIER, coderate=None, channel_model=model)

    options = {"link": link, "out": tmp_path, "ebno_db": 30, "batch_size": 2}
    rows = own_sweep(max_draws=2, **options).rows
    from_release(tmp_path, "0.2.1")
    if subject is not None:
        before = contents(tmp_path)
        with pytest.raises(ValueError, match=rf"0\.2\.1, and 0\.3\.0 corrected {subject}"):
            own_sweep(max_draws=4, **options)
        assert contents(tmp_path) == before
        assert sq.load_sweep(tmp_path).rows == rows
        from_release(tmp_path, "0.10.0")
    assert own_sweep(max_draws=4, **options)["draws"] == 4


def test_a_training_that_now_takes_other_pilots_is_refused(tmp_path):
    options = {"out": tmp_path, "ebno_db": 30, "beam_training": "exhaustive"}
    small_sweep(max_draws=20, **options)
    from_release(tmp_path, "0.2.1")
    journal = tmp_path / "units.jsonl"
    journal.write_text(journal.read_text().replace('"num_pilots":16', '"num_pilots":1'))
    with pytest.raises(ValueError, match="Go on with the release that began it"):
        small_sweep(max_draws=40, **options)


def test_no_correction_is_from_a_later_release():
    known = [x for x in vars(corrections).values() if isinstance(x, corrections.Correction)]
    assert known
    assert not any(correction.is_newer_than(sq.__version__) for correction in known)
