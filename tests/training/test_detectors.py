"""The coherent detector, which is not told the user's delay."""

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.tensors.band import Band
from sionna_squint.training.detectors import Coherent
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    run,
    seed,
    tensor,
    tensorflow_only,
    torch_only,
)
from tests.pairwise import cover, label
from tests.training.test_training_methods import METHODS, line_of_sight, share_of_own_se

DFT = sq.dft_codebook(8, 8)
GAPS = {"num_guard_carriers": (5, 2), "dc_null": True}


def delayed(rg, codebook, phi, num_far_ant=1):
    """A line of sight with any delay within the symbol, and any phase at each antenna."""
    rng = np.random.default_rng(len(phi))
    cycles = rng.uniform(size=(len(phi), 1, 1)) * np.arange(rg.fft_size)
    cycles = cycles + rng.uniform(size=(len(phi), num_far_ant, 1))
    turns = np.exp(-2j * np.pi * cycles)[:, None, :, None, None, None]
    return (line_of_sight(rg, codebook, phi) * turns).astype(np.complex64)


def share(rg, codebook, snr_db, num_users, num_far_ant=1, **options):
    seed(0)
    training = sq.BeamTraining(rg, codebook, CARRIER, **options)
    phi = np.random.default_rng(0).uniform(-1, 1, num_users)
    batches = (delayed(rg, codebook, x, num_far_ant) for x in np.array_split(phi, num_users // 100))
    index = np.concatenate([numpy(training(h, 10 ** (-snr_db / 10))) for h in batches])
    return share_of_own_se(rg, codebook, phi, index)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "snr_db", "num_users", "target"),
    [("hierarchical", -15, 2000, 0.96), ("exhaustive", -25, 500, 0.94)],
)
def test_it_reaches_the_figures_of_a_separate_program(method, snr_db, num_users, target):
    rg, codebook = grid(256, num_symbols=1), sq.optimal_codebook(128, 128, 0.05)
    assert share(rg, codebook, snr_db, num_users, method=method, detector="coherent") > target


FACTORS = {"method": METHODS, "gaps": [False, True], "far": [1, 3], "repetitions": [1, 4]}


@pytest.mark.parametrize("case", cover(FACTORS), ids=label)
def test_it_beats_energies_in_strong_noise(case):
    rg, method = grid(128, num_symbols=1, **GAPS if case["gaps"] else {}), case["method"]
    snr_db = {"exhaustive": -18, "hierarchical": -13, "rainbow": -10.5}[method]
    snr_db -= 10 * np.log10(case["repetitions"] * case["far"] ** 0.7)
    options = {"method": method, "num_repetitions": case["repetitions"]}
    energy, coherent = (
        share(rg, DFT, snr_db, 200, case["far"], detector=detector, **options)
        for detector in ("energy", "coherent")
    )
    assert coherent > max(energy + 0.05, 0.75)


@pytest.mark.parametrize("method", METHODS)
def test_in_weak_noise_it_finds_the_users_cell_through_delay_lines(method):
    codebook, rg = sq.delay_steering_codebook(16, 16, 4), grid(32, **GAPS)
    assert share(rg, codebook, 10, 100, method=method, detector="coherent") > 0.99


def test_endless_pilots_pick_what_the_precoder_picks_in_rich_multipath():
    rg, h = grid(16, **GAPS), 1e-25 * random_complex(30, 1, 2, 1, 8, 1, 16)
    training = sq.BeamTraining(rg, DFT, CARRIER, detector="coherent", num_repetitions=2**30)
    expected = sq.CodebookPrecoder(rg, DFT, CARRIER).select_beams(h, 1e-50)
    seed(0)
    assert np.array_equal(numpy(training(h, 1e-50)), numpy(expected))


def test_the_match_is_the_best_over_all_delays():
    band = Band.of(grid(16, **GAPS), CARRIER)
    detector, used = Coherent(band, 1, None), band.used
    y, responses = random_complex(2, 3, 2, len(used)), random_complex(3, len(used), 5, seed=1)
    turns = np.exp(2j * np.pi * np.outer(used, np.arange(18) / 18))
    sums = np.einsum("gpam,pmu,md->guad", y, responses.conj(), turns)
    fits = detector.fits(tensor(y), tensor(detector.spectrum(responses)))
    assert numpy(fits) == pytest.approx(np.sum(abs(sums) ** 2, 2).max(2))


def test_a_rainbow_finds_the_ring_of_a_near_user():
    rings = {"carrier_frequency": CARRIER, "distances": (0.15, 5.0), "num_rings": 3}
    codebook, rg = sq.polar_codebook(32, 32, **rings), grid(64, num_symbols=1)
    rng = np.random.default_rng(0)
    phi, distance = rng.uniform(-0.8, 0.8, 20), 1 / rng.uniform(0.2, 6, 20)
    h = sq.SquintedULAChannel(rg, 32, CARRIER)(phi, distance=distance)
    seed(0)
    index = sq.BeamTraining(rg, codebook, CARRIER, method="rainbow", detector="coherent")(h, 1e-3)
    assert np.mean(numpy(index).ravel() == codebook.beam_index(phi, distance=distance)) >= 0.85


def every_method():
    rg = grid(32, **GAPS)
    layers = [sq.BeamTraining(rg, DFT, CARRIER, method=m, detector="coherent") for m in METHODS]
    h, no = delayed(rg, DFT, DFT.cells.centres), np.full(8, 1e-3)
    h[0], no[1] = np.nan, -1.0
    return lambda h, no: [layer(h, no) for layer in layers], h, no


@pytest.mark.compiles
@tensorflow_only
@pytest.mark.parametrize(("mode", "first"), [("graph", 2), ("xla", 0)])
def test_graphs_find_the_beams_for_any_batch_size(mode, first):
    function, h, no = every_method()
    for index in run(mode, function, h[first:], no[first:]):
        assert numpy(index).ravel().tolist() == [-1, -1, *range(2, 8)][first:]


@pytest.mark.compiles
@torch_only
def test_pytorch_compiles_one_graph():
    import torch

    function, h, no = every_method()
    for index in torch.compile(function, fullgraph=True, backend="eager")(tensor(h), tensor(no)):
        assert numpy(index).ravel().tolist() == [-1, -1, *range(2, 8)]
