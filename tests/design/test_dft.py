import numpy as np
import pytest

import sionna_squint as sq


@pytest.mark.parametrize(
    ("deployment", "centres"),
    [
        ({}, [-2 / 3, 0, 2 / 3]),
        ({"users": "azimuth"}, np.sin(np.radians([-60, 0, 60]))),
        ({"sector_deg": (0, 30), "spacing": 0.8}, [1 / 12, 3 / 12, 5 / 12]),
    ],
)
def test_each_beam_has_the_full_gain_at_the_centre_of_its_cell(deployment, centres):
    codebook = sq.dft_codebook(9, 3, **deployment)
    channel = np.exp(2j * np.pi * deployment.get("spacing", 0.5) * np.outer(centres, np.arange(9)))
    np.testing.assert_allclose(np.abs((channel * codebook.weights).sum(axis=1)) ** 2, 9)
    assert codebook.beam_index(centres).tolist() == [0, 1, 2]


def test_as_many_beams_as_antennas_are_orthonormal():
    weights = sq.dft_codebook(12, 12).weights
    np.testing.assert_allclose(weights @ weights.conj().T, np.eye(12), atol=1e-12)


@pytest.mark.parametrize(
    "bad",
    [{"num_ant": 0}, {"num_beams": 2.5}, {"spacing": 0}, {"sector_deg": (5, 5)}, {"users": "all"}],
)
def test_refuses_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sq.dft_codebook(**{"num_ant": 4, "num_beams": 4, **bad})
