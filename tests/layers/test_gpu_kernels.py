"""Every operation in the layers' graphs has a GPU kernel for its dtypes. No GPU is needed."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, tensorflow_only

pytestmark = tensorflow_only
# A GPU graph runs these through its own executor or on the host.
CONTROL = {"Placeholder", "If", "StatelessIf", "While", "StatelessWhile", "Assert"}


def runs_on_gpu(node):
    from tensorflow.python.framework import kernels

    for kernel in kernels.get_registered_kernels_for_op(node.op).kernel:
        if kernel.device_type in ("GPU", "DEFAULT") and all(
            node.attr[rule.name].type in (0, *rule.allowed_values.list.type)
            for rule in kernel.constraint
        ):
            return True
    return False


@pytest.mark.compiles
def test_every_operation_has_a_gpu_kernel():
    import tensorflow as tf
    from sionna.phy.mimo import StreamManagement

    if not tf.test.is_built_with_cuda():
        pytest.skip("this TensorFlow build holds no GPU kernels")
    rg, streams = grid(256, num_streams_per_tx=2), StreamManagement(np.ones((1, 1)), 2)
    flat, delayed = sq.dft_codebook(8, 8), sq.delay_steering_codebook(8, 8, 2)
    beamformed = sq.BeamformedChannel(rg, delayed, CARRIER, trainable=True)
    channel = sq.SquintedULAChannel(rg, 8, CARRIER)
    rays = sq.SquintedRayChannel(rg, CARRIER, np.eye(8, 3), np.eye(8, 3), normalize_channel=True)
    precoder = sq.CodebookPrecoder(rg, flat, CARRIER, True)
    combiner = sq.CodebookCombiner(rg, delayed, CARRIER, True)
    se = sq.SpectralEfficiency(rg, streams)

    def everything(phi, tau, directions, x, y):
        h = rays(tau, tau, directions, -directions, tau, tau[..., 0])
        _, h_eff = combiner(y, precoder(x, h)[1], 1.0)
        return beamformed(phi), channel(phi, 5.0), precoder.select_beams(h, 1.0), se(h_eff, 1.0)

    real = [tf.TensorSpec([None, *shape]) for shape in ([], [1, 1, 3], [1, 1, 3, 3])]
    signals = [tf.TensorSpec([None, 1, count, 2, 256], tf.complex64) for count in (2, 8)]
    traced = tf.function(everything, autograph=False).get_concrete_function(*real, *signals)
    graph = traced.graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]
    # Strings are the assertions' messages.
    nodes = [node for node in nodes if node.attr["dtype"].type != tf.string.as_datatype_enum]
    assert {node.op for node in nodes if node.op not in CONTROL and not runs_on_gpu(node)} == set()
