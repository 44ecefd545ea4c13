"""Matrix functions and loops that differ between TensorFlow and PyTorch.

Matrices lie on the last two axes, and all other axes are a batch.
"""

import uuid
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import backend
from .arithmetic import REAL_OF, like
from .backend import Shape, Tensor

State = Any
"""Tensors in a tuple, which may be named or nested."""
Kernel = Callable[[str, list[Tensor]], list[Tensor]]
Outputs = Callable[[str, list[Tensor]], Sequence[tuple[Shape, str]]]

# A vector with less than this power outside the earlier ones would mostly add rounding errors.
_NEW_POWER_FLOOR = 1e-4
# Tracing a loop costs TensorFlow about as much as running this many steps eagerly.
_EAGER_STEPS = 20

_ON_HOST: "weakref.WeakValueDictionary[str, OnHost]" = weakref.WeakValueDictionary()


class OnHost:
    """A NumPy function as one operation. Asking it for a gradient or for XLA is an error.

    Args:
        function: from the result's shape and the tensors' values to the result.
        owner: the name that those errors give.
    """

    def __init__(self, function: Callable[..., Any], owner: str) -> None:
        self.function, self.owner, self.key = function, owner, uuid.uuid4().hex
        _ON_HOST[self.key] = self  # An operation of PyTorch's takes a text, and no object.

    def __call__(self, size: Shape, *tensors: Tensor) -> Tensor:
        """Return a result of this size, whose first axis and dtype are the first tensor's."""
        return _on_host(self, size, list(tensors))

    def no_gradient(self) -> NotImplementedError:
        """Return the error for a backward pass."""
        return NotImplementedError(
            f"{self.owner} runs in NumPy and has no gradient. Hold its input or its output fixed, "
            "with tf.stop_gradient or detach()"
        )


if backend.IS_TENSORFLOW:
    import tensorflow as tf

    qr, cumsum = tf.linalg.qr, tf.cumsum
    adjoint, angle, zeros_like = tf.linalg.adjoint, tf.math.angle, tf.zeros_like

    def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
        """Return a Hermitian matrix's real eigenvalues, rising, and its eigenvectors."""
        values, vectors = tf.linalg.eigh(matrix)
        return tf.math.real(values), vectors

    def padded_fft(tensor: Tensor, size: int) -> Tensor:
        """Return the FFT of the last axis, after filling it up to `size` with zeros."""
        padding = [(0, 0)] * (len(tensor.shape) - 1) + [(0, size - tensor.shape[-1])]
        return tf.signal.fft(tf.pad(tensor, padding))

    def pick(tensor: Tensor, index: Tensor) -> Tensor:
        """Return `tensor[i, index[i]]` for each `i`."""
        return tf.gather(tensor, index, batch_dims=1)

    def repeat(step: Callable[[State], State], state: State, count: int) -> State:
        """Apply `step` to `state` `count` times. A graph holds one copy of `step`."""

        def body(done: Tensor, state: State) -> tuple[Tensor, State]:
            keep_shape = lambda new, old: tf.ensure_shape(new, old.shape)  # noqa: E731
            return done + 1, tf.nest.map_structure(keep_shape, step(state), state)

        def loop() -> State:
            return tf.while_loop(lambda done, _: done < count, body, (0, state))[1]

        if tf.executing_eagerly() and count > _EAGER_STEPS:
            return tf.function(loop, autograph=False).get_concrete_function()()
        return loop()

    def opaque(outputs: Outputs) -> Callable[[Kernel], Kernel]:
        """Make a function of a text and tensors one step that has no gradient.

        `torch.compile` calls it as it is, where it would otherwise unroll its loops for minutes.
        `outputs` gives the shape and the dtype of each result.
        """

        def decorate(kernel: Kernel) -> Kernel:
            # No kernel branches on a tensor, and converting one takes AutoGraph seconds.
            plain = tf.autograph.experimental.do_not_convert(kernel)
            return lambda text, tensors: plain(text, [tf.stop_gradient(x) for x in tensors])

        return decorate

    def _on_host(host: OnHost, size: Shape, tensors: list[Tensor]) -> Tensor:
        if tf.__internal__.get_enclosing_xla_context():
            raise NotImplementedError(
                f"{host.owner} runs in NumPy, which XLA cannot compile. Use tf.function without "
                'jit_compile, or graph_mode="graph" in sim_ber'
            )
        rest = list(size[1:])

        def run(*arrays: Any) -> Any:
            return np.asarray(host.function([len(arrays[0]), *rest], *arrays), arrays[0].dtype)

        def backward(_: Tensor) -> None:
            raise host.no_gradient()

        @tf.custom_gradient
        def forward(*inputs: Tensor) -> tuple[Tensor, Any]:
            result = tf.numpy_function(run, inputs, inputs[0].dtype)
            return tf.ensure_shape(result, [inputs[0].shape[0], *rest]), backward

        return forward(*tensors)

else:
    import torch

    eigh, qr, cumsum = torch.linalg.eigh, torch.linalg.qr, torch.cumsum
    angle, zeros_like = torch.angle, torch.zeros_like

    def adjoint(matrix: Tensor) -> Tensor:
        return torch.conj_physical(matrix).mT

    def padded_fft(tensor: Tensor, size: int) -> Tensor:
        return torch.fft.fft(tensor, size)

    def pick(tensor: Tensor, index: Tensor) -> Tensor:
        return tensor[torch.arange(len(tensor), device=tensor.device), index]

    def repeat(step: Callable[[State], State], state: State, count: int) -> State:
        for _ in range(count):
            state = step(state)
        return state

    def opaque(outputs: Outputs) -> Callable[[Kernel], Kernel]:
        def decorate(kernel: Kernel) -> Kernel:
            def run(text: str, tensors: list[Tensor]) -> list[Tensor]:
                results = kernel(text, tensors)
                return [x.clone(memory_format=torch.contiguous_format) for x in results]

            def shapes_only(text: str, tensors: list[Tensor]) -> list[Tensor]:
                empty = tensors[0].new_empty
                return [empty(size, dtype=getattr(torch, d)) for size, d in outputs(text, tensors)]

            operator = torch.library.custom_op(
                f"sionna_squint::{kernel.__name__}",
                run,
                mutates_args=(),
                schema="(str text, Tensor[] tensors) -> Tensor[]",
                tags=(torch.Tag.cudagraph_unsafe,),  # Kernels copy tables from the host.
            )
            operator.register_fake(shapes_only)
            return lambda text, tensors: operator(text, [x.detach() for x in tensors])

        return decorate

    def _run_on_host(key: str, size: Shape, tensors: list[Tensor]) -> Tensor:
        result = _ON_HOST[key].function(size, *(x.numpy(force=True) for x in tensors))
        return torch.tensor(result, dtype=tensors[0].dtype, device=tensors[0].device).contiguous()

    def _refuse_backward(ctx: Any, _: Tensor) -> None:
        raise ctx.error

    _host_operator = torch.library.custom_op(
        "sionna_squint::on_host",
        _run_on_host,
        mutates_args=(),
        schema="(str key, SymInt[] size, Tensor[] tensors) -> Tensor",
        tags=(torch.Tag.cudagraph_unsafe,),
    )
    _host_operator.register_fake(lambda key, size, tensors: tensors[0].new_empty(size))
    _host_operator.register_autograd(
        _refuse_backward,
        setup_context=lambda ctx, inputs, output: setattr(
            ctx, "error", _ON_HOST[inputs[0]].no_gradient()
        ),
    )

    def _on_host(host: OnHost, size: Shape, tensors: list[Tensor]) -> Tensor:
        return _host_operator(host.key, list(size), tensors)


def gram(matrix: Tensor) -> Tensor:
    """Return `matrix^H matrix`."""
    return adjoint(matrix) @ matrix


def identity(matrix: Tensor) -> Tensor:
    """Return the identity that fits a square matrix, without batch axes."""
    return like(np.eye(matrix.shape[-1]), matrix)


def diagonal(matrix: Tensor) -> Tensor:
    """Return the real part of the diagonal."""
    real = backend.real(matrix)
    return backend.sum(real * identity(real), -1)


def whitener(overlaps: Tensor) -> Tensor:
    """Return the triangular `W` with `W^H overlaps W = I`, for a Gram matrix with a diagonal >= 1.

    This is Gram-Schmidt on the vectors behind `overlaps`. Unlike a Cholesky factor it never fails:
    a vector that lies in the span of the earlier ones gets a column of zeros.
    """
    size, rank = overlaps.shape[-1], len(overlaps.shape)
    start = backend.broadcast_to(identity(overlaps), backend.shape(overlaps))
    # With the batch last, each step is a few long loops.
    order = (rank - 2, rank - 1, *range(rank - 2))
    rest = backend.concat([backend.transpose(part, order) for part in (overlaps, start)], 0)
    columns, endless = [], like(np.inf, overlaps, REAL_OF[backend.dtype_of(overlaps)])
    for left in range(size, 0, -1):
        pivot = backend.real(rest[0, 0])
        factor = backend.where(pivot > _NEW_POWER_FLOOR, pivot, endless) ** -0.5
        column = rest[1:, 0] * like(factor, rest)
        columns.append(column[left - 1 :])
        if left > 1:
            rest = rest[1:, 1:] - column[:, None] * backend.conj(column[: left - 1])
    return backend.transpose(backend.stack(columns, 1), (*range(2, rank), 0, 1))


def regularised_inverse(overlaps: Tensor) -> tuple[Tensor, Tensor]:
    """Return the inverse of `I + overlaps`, for a Gram matrix, and `logdet(I + overlaps)`."""
    root = whitener(overlaps + identity(overlaps))
    pivots = diagonal(root)
    pivots = backend.where(pivots > 0, pivots, like(1, pivots))
    return root @ adjoint(root), -2 * backend.sum(backend.log(pivots), -1)
