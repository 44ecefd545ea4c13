"""Links, training and sweeps for users in the near field."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import grid, numpy, ratios, relative_error, seed
from tests.near_field import CARRIER, REGION, field, focused

# isort: split
import keras
from sionna.phy.ofdm import ResourceGrid

GRID, CODEBOOK = grid(65, num_symbols=1), focused()
PHI, DISTANCE = np.array([0.2, 0.45, 0.69]), np.array([0.3, 0.5, 3.0])


def link(codebook=CODEBOOK, rg=GRID, **options):
    return sq.SquintLink(rg, codebook, CARRIER, coderate=None, **options)


def expected_se(codebook, phi, distance):
    beams = codebook.beam_index(phi, distance=distance)
    return np.log2(1 + np.abs(field(codebook, beams, phi, distance, ratios(GRID))) ** 2).mean(1)


def test_random_users_meet_the_analytic_values():
    seed(1)
    near = link()
    b, b_hat, se = map(numpy, near.measure(3000, -12.0, snr_db=0.0))
    ber = np.not_equal(b, b_hat).mean(axis=(1, 2))
    theory = sq.average_se(CODEBOOK, 0.05), sq.uncoded_ber(CODEBOOK, 0.05, -12.0)
    for values, mean in zip((se, ber), theory, strict=True):
        assert abs(values.mean() - mean) < 2.58 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("codebook", [CODEBOOK, sq.dft_codebook(32, 32)], ids=["near", "far"])
def test_a_call_or_the_link_fixes_the_users(codebook):
    se = link(codebook).measure(3, 0.0, PHI, 0.0, DISTANCE)[2]
    assert relative_error(se, expected_se(codebook, PHI, DISTANCE)) < 1e-5
    saved = keras.saving.serialize_keras_object(link(codebook, distance=0.4))
    se = keras.saving.deserialize_keras_object(saved).measure(3, 0.0, PHI, 0.0)[2]
    assert relative_error(se, expected_se(codebook, PHI, 0.4)) < 1e-5


def test_a_fixed_angle_leaves_the_distance_random():
    seed(1)
    se = numpy(link(phi=0.45).measure(1000, 0.0, snr_db=0.0)[2])
    inverse = np.interp((np.arange(300) + 0.5) / 300, (0, 1), 1 / np.array(REGION["distances"]))
    assert se.mean() == pytest.approx(expected_se(CODEBOOK, 0.45, 1 / inverse).mean(), abs=0.01)
    assert se.std() > 0.01


def test_the_time_domain_agrees():
    codebook, errors = focused(num_delays=4), []
    prefix = sq.cyclic_prefix_length(codebook, 2.8e9, CARRIER, line_of_sight=True)
    rg = ResourceGrid(2, 64, 2.8e9 / 64, cyclic_prefix_length=prefix, num_guard_carriers=(8, 8))
    for domain in ("frequency", "time"):
        seed(1)
        errors.append(
            np.not_equal(*map(numpy, link(codebook, rg, domain=domain)(400, -11.0))).mean()
        )
    assert errors[1] == pytest.approx(errors[0], rel=0.06)
    assert errors[0] > 0.01


@pytest.mark.parametrize("method", ["exhaustive", "rainbow"])
def test_training_finds_the_angle_and_the_ring(method):
    shares, one_ring = [], focused(num_rings=1)
    for trained in (link(beam_training=method), link(), link(one_ring)):
        seed(1)
        shares.append(numpy(trained.measure(300, 10.0, snr_db=0.0)[2]).mean())
    assert shares[0] > 0.99 * shares[1] > 1.04 * shares[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": 0.05}, "distance must be in metres and beyond the outermost elements"),
        ({"distance": [1, 2]}, "distance"),
        ({"beam_training": "hierarchical"}, "'exhaustive' or 'rainbow' for a near-field codebook"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        link(**options)


def test_far_field_delay_lines_meet_a_near_user_in_time_if_the_link_is_told():
    lines, rg = sq.delay_steering_codebook(16, 16, 4), grid(32, cyclic_prefix_length=16)
    assert np.array_equal(*map(numpy, link(lines, rg, domain="time", distance=1.0)(8, 30.0)))
    with pytest.raises(ValueError, match="given to the link too"):
        link(lines, rg, domain="time")(8, 30.0, distance=1.0)


def test_a_call_refuses_a_user_inside_the_array():
    with pytest.raises(ValueError, match="beyond the outermost elements"):
        link()(2, 0.0, distance=0.05)


def test_a_sweep_runs_it_and_tells_other_rings_apart(tmp_path):
    def sweep(codebook):
        small = {"fft_size": 65, "max_draws": 300, "coderate": None, "jit_compile": False}
        return sq.sweep(
            {"near": codebook}, 2.8e9, 0, carrier_frequency=CARRIER, snr_db=0, out=tmp_path, **small
        )

    (row,) = sweep(CODEBOOK)
    assert row["se"] == pytest.approx(
        sq.average_se(CODEBOOK, 0.05), abs=row["se_high"] - row["se_low"]
    )
    with pytest.raises(ValueError, match="another"):
        sweep(CODEBOOK.replace(rings=sq.Rings(2 * CODEBOOK.rings.edges, CARRIER)))
