"""What PyTorch's users expect of a module, and Keras's layers leave out."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

from . import backend
from .backend import Tensor

_PARAMETERS = "_torch_params"


class BuiltUntraced(Any if TYPE_CHECKING else object):  # type: ignore[misc]
    """Lets a block be made inside compiled code, whose tracer cannot follow a constructor."""

    @backend.untraced
    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        create: Any = super().__new__
        return create(cls) if create is object.__new__ else create(cls, *args, **kwargs)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # In a TensorFlow graph, a user's subclass may compute with that graph's tensors.
        is_ours = cls.__module__.startswith("sionna_squint")
        if "__init__" in vars(cls) and (is_ours or not backend.IS_TENSORFLOW):
            cls.__init__ = backend.untraced(cls.__init__)  # type: ignore[method-assign]


class ModuleHabits(BuiltUntraced):
    """Goes before `keras.layers.Layer`. On TensorFlow nothing calls these methods."""

    # A new module's `training` is True, but a layer uses its phase grid until it is told to train.
    _is_in_train_mode = False

    def train(self, mode: bool = True) -> Self:
        """Act as `training=mode` in calls that do not say."""
        self.__dict__["_is_in_train_mode"] = mode
        return super().train(mode)

    def forward(self, *args: Any, **kwargs: Any) -> Any:
        """Run the layer. PyTorch's compiler cannot trace Keras's bookkeeping, and needs none."""
        if backend.is_compiling():
            return self.call(*args, **kwargs)
        return super().forward(*args, **kwargs)

    def _is_training(self, training: bool | None) -> bool:
        if training and not backend.is_compiling():
            # `fit` says so in each call, and leaves its modules in train mode afterwards.
            self.__dict__["_is_in_train_mode"] = False
        return self._is_in_train_mode if training is None else bool(training)

    def _value_of(self, name: str) -> Any:
        """Return one of the layer's variables, or what PyTorch has put in its place."""
        if backend.IS_TENSORFLOW:
            return getattr(self, name)
        parameter = getattr(self, _PARAMETERS)[name]
        if backend.is_compiling() or parameter is not vars(getattr(self, name))["_value"]:
            return parameter
        return getattr(self, name)

    def _track_variables(self) -> None:
        # Keras would name each parameter after this instance, so that no other could load it.
        super()._track_variables()
        parameters = getattr(self, _PARAMETERS)
        parameters.clear()
        for variable in (*self._trainable_variables, *self._non_trainable_variables):
            parameters[variable.name] = variable.value

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        start = f"{prefix}{_PARAMETERS}."
        for key in [key for key in state if key.startswith(start) and "/" in key[len(start) :]]:
            state[start + key.rpartition("/")[2]] = state.pop(key)  # With the instance's name.
        super()._load_from_state_dict(state, prefix, *args)

    def _apply(self, function: Any, *args: Any, **kwargs: Any) -> Self:
        """Follow `to(device)` with all constants and inner blocks. Their dtypes stay."""
        super()._apply(function, *args, **kwargs)
        for variable in (*self._trainable_variables, *self._non_trainable_variables):
            vars(variable)["_value"] = getattr(self, _PARAMETERS)[variable.name]
        device = backend.device_of(function(self._constant(0.0, "float32")))
        if device != self.device:
            moved(self, device)
        return self


def moved(value: Any, device: str | None, seen: set[int] | None = None) -> Any:
    """Return a tensor on `device`, or move all tensors inside a container or block in place."""
    if backend.is_tensor(value):
        return value.to(device)
    seen = set() if seen is None else seen
    if id(value) in seen:
        return value
    seen.add(id(value))
    if isinstance(value, dict | list):
        for key, item in list(value.items() if isinstance(value, dict) else enumerate(value)):
            # Sionna's blocks send their inputs to the device that they were made on.
            is_place = key in ("device", "_device_str") and isinstance(item, str)
            if (new := device if is_place else moved(item, device, seen)) is not item:
                value[key] = new
    elif _is_ours_or_a_block(value):
        moved(vars(value), device, seen)
    return value


def _is_ours_or_a_block(value: Tensor) -> bool:
    is_ours = type(value).__module__.startswith("sionna_squint") and hasattr(value, "__dict__")
    return is_ours or isinstance(value, SimpleNamespace) or hasattr(type(value), "register_buffer")
