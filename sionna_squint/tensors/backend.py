"""What differs between TensorFlow and PyTorch.

The layers use these and Python's operators in place of `keras.ops`, which on PyTorch silently
drops double precision and ignores Sionna's device.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sionna.phy import config

from ..validation import refusal
from . import FRAMEWORK

Tensor = Any
Shape = Sequence[Any]
IS_TENSORFLOW = FRAMEWORK == "tensorflow"
_TF32_MASK = -(2**13)  # It clears the 13 bits that TF32 lacks.
_FUSED_TERMS, _FUSED_SLICES = 8, 32


def _call(function: Callable[..., Any], *args: Any) -> Any:
    return function(*args)


def _with_signature(wrapper: Any, function: Callable[..., Any]) -> Callable[..., Any]:
    wrapper.__signature__ = inspect.signature(function)  # Keras reads a constructor's.
    return wrapper


if IS_TENSORFLOW:
    import tensorflow as tf

    abs, argmax, broadcast_to, concat = tf.abs, tf.argmax, tf.broadcast_to, tf.concat
    complex, conj, imag, real = tf.complex, tf.math.conj, tf.math.imag, tf.math.real
    cos, sin, floor, sqrt, log, log1p = (
        tf.cos,
        tf.sin,
        tf.floor,
        tf.sqrt,
        tf.math.log,
        tf.math.log1p,
    )
    sum, mean, max, all = tf.reduce_sum, tf.reduce_mean, tf.reduce_max, tf.reduce_all
    clip, _einsum, is_finite, where = tf.clip_by_value, tf.einsum, tf.math.is_finite, tf.where
    flip, reshape, stack = tf.reverse, tf.reshape, tf.stack
    cholesky, stop_gradient, is_tensor = tf.linalg.cholesky, tf.stop_gradient, tf.is_tensor
    solve_lower, repeat_to = tf.linalg.triangular_solve, tf.broadcast_to
    _matmul, min = tf.matmul, tf.reduce_min

    def transpose(tensor: Tensor, axes: Sequence[int]) -> Tensor:
        # XLA can copy a whole tensor, twice, to move axes of size 1.
        long_axes = [axis for axis in axes if tensor.shape[axis] != 1]
        if long_axes != sorted(long_axes) or not tensor.shape.is_fully_defined():
            return tf.transpose(tensor, axes)
        return tf.reshape(tensor, [tensor.shape[axis] for axis in axes])

    def round(x: Tensor) -> Tensor:
        return tf.floor(x + 0.5)  # XLA vectorises this, and not the rounding to even.

    def convert(value: Any, dtype: str | None = None, device: str | None = None) -> Tensor:
        """Return `value` as a tensor of `dtype`, without passing through a narrower type."""
        if not tf.is_tensor(value):
            value = value.value if hasattr(value, "trainable") else np.asarray(value)
        tensor = tf.convert_to_tensor(value)
        return tensor if dtype is None else tf.cast(tensor, dtype)

    def constant(value: Any, dtype: str, device: str | None = None) -> Tensor:
        """Return a tensor that outlives the graph in which its layer was made."""
        with tf.init_scope():
            return tf.constant(np.asarray(value, dtype))

    def untraced(function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a function that runs eagerly, even while a graph is being traced around it."""

        @functools.wraps(function)
        def eagerly(*args: Any, **kwargs: Any) -> Any:
            with tf.init_scope():
                return function(*args, **kwargs)

        return _with_signature(tf.autograph.experimental.do_not_convert(eagerly), function)

    def is_compiling() -> bool:
        """Return whether Python itself is being traced, which only PyTorch's compiler does."""
        return False

    def is_fixed_in_graph(value: Any) -> bool:
        """Return whether a graph is being traced that will keep `value` for all its calls."""
        return not tf.executing_eagerly() and to_numpy(value) is not None

    def device_of(tensor: Tensor) -> str | None:
        return None  # TensorFlow places operations itself.

    def to_numpy(tensor: Tensor) -> Any:
        """Return a tensor's value, or None inside a graph that does not know it yet."""
        return tf.get_static_value(tensor)

    def shape(tensor: Tensor) -> Shape:
        """Return the sizes as ints, or as tensors where a graph leaves them open."""
        return [tf.shape(tensor)[i] if n is None else n for i, n in enumerate(tensor.shape)]

    def is_complex(tensor: Tensor) -> bool:
        return bool(tensor.dtype.is_complex)

    def take(tensor: Tensor, indices: Any, axis: int = 0) -> Tensor:
        return tf.gather(tensor, indices, axis=axis)

    def count_not_above(rising: Tensor, values: Tensor) -> Tensor:
        found = tf.searchsorted(rising, tf.reshape(values, [-1]), "right", tf.int64)
        return tf.reshape(found, shape(values))

    def phasor(phase: Tensor) -> Tensor:
        # XLA recomputes a sine in every loop that reads it, but keeps a complex exponential.
        return tf.exp(tf.complex(tf.zeros_like(phase), phase))

    def _matmul_transposed(a: Tensor, b: Tensor) -> Tensor:
        return tf.matmul(a, b, transpose_b=True)

    def real_times_complex(matrix: Tensor, z: Tensor) -> Tensor:
        """Return `matrix @ z` for a real matrix, at half the cost of a complex product."""
        if not _is_fused(matrix.shape[1], _FUSED_TERMS):
            return tf.complex(matmul(matrix, real(z)), matmul(matrix, imag(z)))
        # XLA would transpose a batched product twice.
        parts = (part(z)[..., None, :, :] for part in (real, imag))
        return tf.complex(*(sum_of_products(matrix[..., None], x, -2) for x in parts))

    def sum_of_products(a: Tensor, b: Tensor, axis: int) -> Tensor:
        """Return `sum(a * b, axis)`, for factors that both have that axis in full."""
        if not _is_fused(a.shape[axis], _FUSED_SLICES):
            return sum(a * b, axis)
        # XLA would store the product before it sums, but adds slices in one pass.
        slices = (tf.unstack(x, axis=axis) for x in (a, b))
        return functools.reduce(tf.add, map(tf.multiply, *slices))

    def _is_fused(count: int, most: int) -> bool:
        return count <= most and bool(tf.__internal__.get_enclosing_xla_context())

    def _rounds_products(tensor: Tensor) -> bool:
        return tf.config.experimental.tensor_float_32_execution_enabled() and _has_tf32()

    @functools.cache
    def _has_tf32() -> bool:
        details = map(
            tf.config.experimental.get_device_details, tf.config.get_visible_devices("GPU")
        )
        return any(gpu.get("compute_capability", (0,))[0] >= 8 for gpu in details)

    def _leading_bits(x: Tensor) -> Tensor:
        return tf.bitcast(tf.bitwise.bitwise_and(tf.bitcast(x, tf.int32), _TF32_MASK), tf.float32)

    def count_to(count: Any, dtype: str, device: str | None = None) -> Tensor:
        return tf.cast(tf.range(count), dtype)

    def share_state(wrapper: Any, module: Any) -> None:
        """Let a wrapper save, load and move as the block inside it does. Sionna 1's do not."""

    def modes_of(layer: Any) -> Any:
        """Return what PyTorch's `train` and `requires_grad_` have set on a layer."""

    def set_modes(layer: Any, modes: Any) -> None:
        """Undo `modes_of`."""

    def own_dtype(name: str) -> Any:
        """Return the framework's object for a dtype."""
        return tf.as_dtype(name)

    def uniform(size: Shape, device: str | None = None) -> Tensor:
        return config.tf_rng.uniform(size, dtype=tf.float64)

    def map_rows(function: Callable[..., Tensor], tensors: Sequence[Tensor], dtype: str) -> Tensor:
        """Apply `function` to each row of the tensors in turn, and stack the results."""
        return tf.map_fn(
            lambda row: function(*row),
            list(tensors),
            parallel_iterations=1,
            fn_output_signature=dtype,
        )

    def branch(condition: Tensor, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        """Take a shortcut if it is open. `if_false` must be right either way."""
        return tf.cond(condition, if_true, if_false)

    def assert_in_graph(valid: Tensor, message: str, values: Tensor) -> None:
        # XLA would only log that it ignores the assertion.
        if not tf.__internal__.get_enclosing_xla_context():
            tf.debugging.Assert(tf.reduce_all(valid), [message, values], summarize=8)

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        """Return `function` in its fastest form for simulation, without gradients in mind."""
        return tf.function(function, jit_compile=True, autograph=False)

    def traced(function: Callable[..., Any]) -> Callable[..., Any]:
        """Return the fastest form of a function that XLA cannot compile."""
        return tf.function(function, autograph=False)

    def call_sionna(function: Callable[..., Any], *args: Any) -> Any:
        """Call Sionna code that branches on tensors. Keras turns AutoGraph off inside a layer."""
        call = _call if tf.executing_eagerly() else tf.autograph.to_graph(_call)
        return call(function, *args)

else:
    import torch

    abs, argmax, broadcast_to, concat = torch.abs, torch.argmax, torch.broadcast_to, torch.cat
    complex, conj, imag, real = torch.complex, torch.conj_physical, torch.imag, torch.real
    cos, sin, floor, sqrt = torch.cos, torch.sin, torch.floor, torch.sqrt
    log, log1p = torch.log, torch.log1p
    sum, mean, max, all = torch.sum, torch.mean, torch.amax, torch.all
    clip, _einsum, is_finite, where = torch.clamp, torch.einsum, torch.isfinite, torch.where
    flip, reshape, stack, transpose = torch.flip, torch.reshape, torch.stack, torch.permute
    cholesky, stop_gradient, is_tensor = torch.linalg.cholesky, torch.detach, torch.is_tensor
    _matmul, min, round, is_compiling = (
        torch.matmul,
        torch.amin,
        torch.round,
        torch.compiler.is_compiling,
    )

    def repeat_to(tensor: Tensor, size: Shape) -> Tensor:
        # A broadcast view would let a change to one element alter the others.
        return tensor.expand(size).contiguous()

    def solve_lower(lower: Tensor, right: Tensor) -> Tensor:
        return torch.linalg.solve_triangular(lower, right, upper=False)

    def convert(value: Any, dtype: str | None = None, device: str | None = None) -> Tensor:
        if not torch.is_tensor(value):
            value, device = _as_tensor(value), device or config.device
        # Keras works out shapes on tensors without data, which cannot move.
        device = None if value.is_meta else device
        return value.to(device=device, dtype=dtype and own_dtype(dtype))

    def _as_tensor(value: Any) -> Tensor:
        if isinstance(value, float):
            return torch.scalar_tensor(value, dtype=torch.float64)
        if isinstance(value, int):
            return torch.tensor(value)
        return value.value if hasattr(value, "trainable") else torch.as_tensor(np.array(value))

    def constant(value: Any, dtype: str, device: str | None = None) -> Tensor:
        return convert(value, dtype, device)

    def is_fixed_in_graph(value: Any) -> bool:
        return False

    def device_of(tensor: Tensor) -> str | None:
        return str(tensor.device)

    def to_numpy(tensor: Tensor) -> Any:
        if is_compiling():
            return None
        if not torch.is_tensor(tensor):
            return np.asarray(tensor)
        return None if tensor.is_meta else tensor.numpy(force=True)

    def shape(tensor: Tensor) -> Shape:
        return list(tensor.shape)

    def is_complex(tensor: Tensor) -> bool:
        return bool(tensor.is_complex())

    def take(tensor: Tensor, indices: Any, axis: int = 0) -> Tensor:
        # Indexing follows its inputs' strides, which the compiler does not foresee.
        tensor = tensor.contiguous() if is_compiling() else tensor
        index, axis = convert(indices, "int64", device_of(tensor)), axis % tensor.ndim
        rows = torch.index_select(tensor, axis, index.reshape(-1))
        return rows.reshape(*tensor.shape[:axis], *index.shape, *tensor.shape[axis + 1 :])

    def count_not_above(rising: Tensor, values: Tensor) -> Tensor:
        return torch.bucketize(values.contiguous(), rising, right=True)

    def phasor(phase: Tensor) -> Tensor:
        return torch.complex(torch.cos(phase), torch.sin(phase))

    def _matmul_transposed(a: Tensor, b: Tensor) -> Tensor:
        return a @ b.mT

    def real_times_complex(matrix: Tensor, z: Tensor) -> Tensor:
        product = matmul(matrix, torch.view_as_real(z).flatten(-2))
        result = torch.view_as_complex(product.unflatten(-1, (-1, 2)))
        # Compiled code cannot take as its input a complex view of this real matrix.
        return result.clone() if result.requires_grad else result.detach()

    def sum_of_products(a: Tensor, b: Tensor, axis: int) -> Tensor:
        return sum(a * b, axis)

    def _rounds_products(tensor: Tensor) -> bool:
        # Compiled code cannot read the switch. PyTorch leaves it off unless the user sets it.
        return tensor.is_cuda and not is_compiling() and _allows_tf32()

    def _allows_tf32() -> bool:
        switches = torch.backends.cuda.matmul
        return getattr(switches, "fp32_precision", None) == "tf32" or bool(switches.allow_tf32)

    def _leading_bits(x: Tensor) -> Tensor:
        return (x.view(torch.int32) & _TF32_MASK).view(torch.float32)

    def count_to(count: Any, dtype: str, device: str | None = None) -> Tensor:
        return torch.arange(count, dtype=getattr(torch, dtype), device=device)

    def share_state(wrapper: Any, module: Any) -> None:
        tables = ("_modules", "_buffers", "_parameters", "_non_persistent_buffers_set")
        vars(wrapper).update({name: vars(module)[name] for name in tables})

    def modes_of(layer: Any) -> Any:
        flags = {name: vars(layer).get(name, False) for name in ("training", "_is_in_train_mode")}
        return flags, [parameter.requires_grad for parameter in layer.parameters()]

    def set_modes(layer: Any, modes: Any) -> None:
        vars(layer).update(modes[0])
        for parameter, is_learned in zip(layer.parameters(), modes[1], strict=True):
            parameter.requires_grad_(is_learned)

    def own_dtype(name: str) -> Any:
        return getattr(torch, name) if isinstance(name, str) else name

    def uniform(size: Shape, device: str | None = None) -> Tensor:
        if is_compiling():  # As in Sionna, since the compiler takes no generator.
            return torch.rand(size, dtype=torch.float64, device=device)
        generator = config.torch_rng(device)
        return torch.rand(size, dtype=torch.float64, device=generator.device, generator=generator)

    def map_rows(function: Callable[..., Tensor], tensors: Sequence[Tensor], dtype: str) -> Tensor:
        return torch.stack([function(*row) for row in zip(*tensors, strict=True)])

    def branch(condition: Tensor, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        return if_true() if to_numpy(condition) else if_false()

    def assert_in_graph(valid: Tensor, message: str, values: Tensor) -> None:
        """Compiled code cannot raise, as under XLA."""

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        return torch.no_grad()(function)

    def untraced(function: Callable[..., Any]) -> Callable[..., Any]:
        return _with_signature(torch.compiler.disable(function), function)

    call_sionna, traced = _call, compiled


def matmul(a: Tensor, b: Tensor) -> Tensor:
    """Return `a @ b`."""
    return _in_full(_matmul, a, b)


def matmul_transposed(a: Tensor, b: Tensor) -> Tensor:
    """Return `a` times the transpose of `b`."""
    return _in_full(_matmul_transposed, a, b)


def einsum(equation: str, a: Tensor, b: Tensor) -> Tensor:
    """Return the sum of products of two tensors."""
    return _in_full(lambda a, b: _einsum(equation, a, b), a, b)


def _in_full(product: Callable[[Tensor, Tensor], Tensor], a: Tensor, b: Tensor) -> Tensor:
    """Keep single precision where a GPU would round the factors to TF32, without a global switch.

    The leading bits of a factor pass exactly, and the rest is too small for rounding to matter.
    """
    if not _rounds_products(a) or dtype_of(a) not in ("float32", "complex64"):
        return product(a, b)
    a_high, b_high = (
        complex(_leading_bits(real(x)), _leading_bits(imag(x)))
        if is_complex(x)
        else _leading_bits(x)
        for x in (stop_gradient(a), stop_gradient(b))
    )
    return product(a_high, b_high) + (product(a_high, b - b_high) + product(a - a_high, b))


def dtype_of(tensor: Tensor) -> str:
    """Return a tensor's dtype by its NumPy name."""
    return str(getattr(tensor.dtype, "name", tensor.dtype)).removeprefix("torch.")


def device_argument(device: str | None) -> dict[str, str]:
    """Return the keyword that puts a Sionna block on `device`. Sionna 1 has none."""
    if device is not None and IS_TENSORFLOW:
        raise refusal("device", device, "None on Sionna 1, where tf.device places the work")
    return {} if IS_TENSORFLOW else {"device": device or config.device}
