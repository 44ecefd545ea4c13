import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, ratios, relative_error, ula
from tests.precoding.channels import beams, matrices

# isort: split
from sionna.phy.mimo import StreamManagement

GRID, STREAMS = grid(8, num_symbols=1, num_streams_per_tx=2), StreamManagement([[1], [1]], 2)
H = ula([0.30, 0.42, -0.5, -0.4], 8, ratios(GRID)).reshape(2, 2, 1, 1, 8, 1, 8)
X = random_complex(2, 1, 2, 1, 8)


@pytest.mark.parametrize("codebook", [sq.dft_codebook(8, 32), sq.delay_steering_codebook(8, 32, 3)])
def test_it_is_zero_forcing_within_the_span_of_overlapping_beams(codebook):
    options = {"stream_management": STREAMS, "precision": "double"}
    layer = sq.CodebookRZFPrecoder(GRID, codebook, CARRIER, True, **options)
    chooser = sq.CodebookPrecoder(GRID, codebook, CARRIER, selection="zero-forcing", **options)
    index = numpy(chooser.select_beams(H, 0.2))
    delays = np.zeros((32, 8)) if codebook.delays is None else codebook.delays
    chosen = (table[index].swapaxes(2, 3) for table in (codebook.weights, delays))
    span = beams(*chosen, ratios(GRID))
    link = H[:, :, 0, :, :, 0].transpose(0, 2, 4, 1, 3) @ span @ np.linalg.pinv(span)
    back = link.conj().swapaxes(3, 4)
    expected = back @ np.linalg.inv(link @ back + 0.2 * np.eye(2))
    expected /= np.linalg.norm(expected, axis=3, keepdims=True)
    other = random_complex(*H.shape)
    x_precoded, h_eff = layer(X, other, 0.2, h_hat=H)
    assert relative_error(x_precoded, np.einsum("bjmns,bjstm->bjntm", expected, X)) < 1e-9
    assert relative_error(h_eff, np.einsum("biajntm,bjmns->biajstm", other, expected)) < 1e-9


def test_two_streams_on_the_same_beam_still_radiate_unit_power_each():
    layer = sq.CodebookRZFPrecoder(GRID, sq.dft_codebook(8, 8), CARRIER, stream_management=STREAMS)
    weights = [numpy(part) for part in layer.design(H, 1.0, beam_index=[[[5, 5]]])]
    assert relative_error(weights[0][1, 0].T, sq.dft_codebook(8, 8).weights[[5, 5]]) < 1e-6
    np.testing.assert_allclose(
        np.linalg.norm(matrices(weights, ratios(GRID)), axis=3), 1, atol=1e-6
    )


def test_bad_input_is_refused():
    layer = sq.CodebookRZFPrecoder(GRID, sq.dft_codebook(8, 8), CARRIER, stream_management=STREAMS)
    with pytest.raises(ValueError, match="beam_index must be an integer from 0 to 7"):
        layer(X, H, 1.0, beam_index=[[[1, 8]]])
    with pytest.raises(ValueError, match="the codebook's num_ant, 8"):
        layer(X, H[:, :, :, :, :4], 1.0)
