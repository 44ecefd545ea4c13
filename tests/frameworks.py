"""What the tests need to run the same on TensorFlow and PyTorch."""

import numpy as np
import pytest

from sionna_squint.tensors import backend

numpy = backend.to_numpy
tensor = backend.convert
tensorflow_only = pytest.mark.skipif(not backend.IS_TENSORFLOW, reason="needs TensorFlow graphs")
torch_only = pytest.mark.skipif(backend.IS_TENSORFLOW, reason="needs PyTorch")
# For what the parity test does not try: further arguments, and gradients.
GRAPHS = ("graph", "xla") if backend.IS_TENSORFLOW else ()
MODES = ["eager", *(pytest.param(mode, marks=pytest.mark.compiles) for mode in GRAPHS)]
TOLERANCE = {"single": 1e-5, "double": 1e-12}
CARRIER = 28e9


def grid(fft_size=64, squint_factor=0.05, num_symbols=2, **options):
    from sionna.phy.ofdm import ResourceGrid

    return ResourceGrid(num_symbols, fft_size, 2 * squint_factor * CARRIER / fft_size, **options)


def ratios(resource_grid, carrier=CARRIER):
    """f / f_c from Sionna's own subcarriers."""
    from sionna.phy.channel import subcarrier_frequencies

    indices = numpy(subcarrier_frequencies(resource_grid.fft_size, 1.0, precision="double"))
    return 1 + indices * resource_grid.subcarrier_spacing / carrier


def ula(phi, num_ant, f_over_fc, spacing=0.5):
    """The line-of-sight channel written out, [batch, num_ant, num_subcarriers]."""
    position = (np.arange(num_ant) - (num_ant - 1) / 2) * spacing
    return np.exp(2j * np.pi * np.einsum("b,n,m->bnm", phi, position, f_over_fc))


def seed(value):
    from sionna.phy import config

    config.seed = value


def random_complex(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def relative_error(actual, expected):
    actual, expected = numpy(tensor(actual)), numpy(tensor(expected))
    assert actual.shape == expected.shape
    scale = np.abs(expected).max()
    return np.linalg.norm((actual - expected) / scale) / np.linalg.norm(expected / scale)


def run(mode, function, *arrays):
    """Call `function`, in a graph with an unknown batch size unless `mode` is eager."""
    tensors = [tensor(array) for array in arrays]
    if mode == "eager":
        return function(*tensors)
    import tensorflow as tf

    specs = [tf.TensorSpec([None, *t.shape[1:]][: len(t.shape)], t.dtype) for t in tensors]
    return tf.function(function, input_signature=specs, jit_compile=mode == "xla")(*tensors)


def gradient(function, point):
    """The gradient of the sum of a real `function` at a tensor."""
    if backend.IS_TENSORFLOW:
        import tensorflow as tf

        with tf.GradientTape() as tape:
            tape.watch(point)
            value = tf.reduce_sum(function(point))
        return tf.convert_to_tensor(tape.gradient(value, point))
    point = point.clone().requires_grad_()
    function(point).sum().backward()
    return point.grad
