"""Bad input is an error, or under XLA a NaN, and never a plausible number."""

import numpy as np
import pytest
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, run, tensorflow_only

DFT = sq.dft_codebook(4, 4)
X, H = np.ones((2, 1, 1, 2, 8), complex), random_complex(2, 1, 1, 1, 4, 2, 8)


def precode(**options):
    return sq.CodebookPrecoder(grid(8), DFT, CARRIER)(**{"x": X, "h": H} | options)


def calls():
    """Each case is a call, a good and a bad sample, and the argument that the error names."""
    rg = grid(8)
    channel, se = sq.SquintedULAChannel(rg, 4, CARRIER), sq.SpectralEfficiency()
    beamformed = sq.BeamformedChannel(rg, DFT, CARRIER)
    precoder = sq.CodebookPrecoder(rg, DFT, CARRIER)
    link = sq.SquintLink(rg, DFT, CARRIER, coderate=None)
    return {
        "degrees": (lambda v: channel(v), [0.5, 30.0], "phi"),
        "nan angle": (lambda v: se(beamformed(v), 1.0), [0.5, np.nan], "phi"),
        "fixed beam": (lambda v: beamformed(v, 1), [0.5, -1.5], "phi"),
        "inside the array": (lambda v: channel([0.1, 0.2], v), [1.0, 1e-3], "distance"),
        "precoder angle": (lambda v: precoder(X, H, phi=v), [0.5, 1.01], "phi"),
        "high index": (lambda v: precoder(X, H, beam_index=v), [3, 4], "beam_index"),
        "negative index": (lambda v: beamformed([0.1, 0.2], v), [0, -1], "beam_index"),
        "fractional index": (lambda v: beamformed([0.1, 0.2], v), [1.0, 1.5], "beam_index"),
        "nan channel": (lambda v: precoder(X, v), [H[0], H[1] * np.nan], "h"),
        "noise in dB": (lambda v: precoder(X, H, v), [1.0, -10.0], "no"),
        "no noise": (lambda v: se(H[:, :, :, :, :1], v), [1.0, 0.0], "no"),
        "link angle": (lambda v: link(2, 0.0, v)[1], [0.5, 45.0], "phi"),
        "link noise": (lambda v: link(2, v)[1], [0.0, np.nan], "ebno_db"),
    }


@pytest.fixture(scope="module")
def cases():
    return calls()


def test_bad_values_raise_eagerly(cases):
    for function, values, name in cases.values():
        with pytest.raises(ValueError, match=f"{name} must be .* got"):
            function(np.array(values))


@tensorflow_only
@pytest.mark.compiles
def test_bad_values_raise_in_a_graph(cases):
    import tensorflow as tf

    for function, values, name in cases.values():
        with pytest.raises(tf.errors.InvalidArgumentError, match=f"{name} must be"):
            tf.function(function, autograph=False)(tf.constant(np.array(values)))


@tensorflow_only
@pytest.mark.compiles
def test_a_bad_sample_is_nan_under_xla_and_spares_the_others(cases):
    def run_all(*values):
        return [case[0](v) for case, v in zip(cases.values(), values, strict=True)]

    results = run("xla", run_all, *(np.array(case[1]) for case in cases.values()))
    for label, result in zip(cases, results, strict=True):
        assert np.isfinite(numpy(result)[0]).all(), label
        assert np.isnan(numpy(result)[1]).all(), label


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sq.SquintedULAChannel(grid(), 0, CARRIER), "num_ant must be an integer from 1"),
        (lambda: sq.SquintedULAChannel(grid(), 10**9, CARRIER), "num_ant .* got 1000000000"),
        (lambda: sq.SquintedULAChannel(grid(), 8, 28), "carrier_frequency .* not GHz"),
        (lambda: sq.SquintedULAChannel(grid(), 8, np.nan), "carrier_frequency .* got nan"),
        (lambda: sq.SquintedULAChannel(grid(64, 1.0), 8, CARRIER), "stays above 0 Hz"),
        (lambda: sq.SquintedULAChannel(ResourceGrid(1, 2**18, 1e3), 8, CARRIER), "fft_size"),
        (lambda: sq.SquintedULAChannel(64, 8, CARRIER), "resource_grid must be a sionna"),
        (lambda: sq.SquintedULAChannel(grid(), 8, CARRIER, squint="no"), "True or False"),
        (lambda: sq.SquintedULAChannel(grid(), 8, CARRIER, precision="half"), "'single', 'double'"),
        (lambda: sq.SquintedULAChannel(grid(), 8, CARRIER)(np.zeros((2, 2))), "shape of phi"),
        (lambda: sq.SquintedULAChannel(grid(), 8, CARRIER)(np.ones(2, complex)), "dtype of phi"),
        (lambda: sq.BeamformedChannel(grid(), "cccp-hybird", CARRIER), "cccp-hybird"),
        (lambda: sq.BeamformedChannel(grid(), DFT, CARRIER, architecture="hybrid"), "trainable"),
        (lambda: precode(h=np.ones((2, 1, 1, 1, 5, 2, 8))), "codebook's num_ant, 4, got 5"),
        (lambda: precode(h=np.ones((2, 1, 1, 1, 4, 2, 9))), "last axis of h"),
        (lambda: precode(h=np.ones((2, 3, 1, 1, 4, 2, 8))), "stream_management must be given"),
        (lambda: precode(h=H[:, 0]), r"shape of h must be \[batch, num_rx=1"),
        (lambda: precode(x=np.ones((2, 1, 4, 2, 8))), "num_streams_per_tx=1"),
        (lambda: precode(phi=[0.1, 0.2, 0.3]), "shape of phi"),
        (lambda: precode(phi=0.1, beam_index=1), "not both"),
        (lambda: precode(no=np.ones(3)), "shape of no"),
        (lambda: sq.CodebookPrecoder(grid(num_streams_per_tx=5), DFT, CARRIER), "one for each"),
        (lambda: sq.SquintLink(grid(), DFT, CARRIER, coderate=0.1), "coderate must be from"),
        (lambda: sq.SquintLink(grid(), DFT, CARRIER, num_bits_per_symbol=3), "2, 4, 6, 8"),
        (lambda: sq.SquintLink(grid(), DFT, CARRIER, perfect_csi=False), "pilot_pattern"),
        (lambda: sq.SquintLink(grid(2), DFT, CARRIER), "larger grid"),
        (lambda: sq.SquintLink(grid(num_tx=2), DFT, CARRIER), "combiner must be given"),
        (lambda: sq.SquintLink(grid(), DFT, CARRIER, coderate=None)(0, 1.0), "batch_size"),
    ],
)
def test_bad_settings_name_the_argument(make, message):
    with pytest.raises(ValueError, match=message):
        make()
