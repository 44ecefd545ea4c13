"""Wherever a Sionna block runs, ours runs and equals its eager result."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtri
from sionna.phy import config
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from sionna_squint.tensors import backend
from tests.frameworks import CARRIER, numpy, relative_error, seed, tensor, torch_only
from tests.layers.every_layer import (
    IN_SIONNAS_BLOCK,
    LAYERS,
    SIZES,
    WITH_A_MODEL,
    WITH_A_TOPOLOGY,
    WITHOUT_A_MODEL,
    WITHOUT_XLA,
    Batch,
    Scene,
)
from tests.pairwise import cover, label

if backend.IS_TENSORFLOW:
    import tensorflow as tf
else:
    import torch

BLOCKS = LAYERS | IN_SIONNAS_BLOCK | WITH_A_TOPOLOGY
WAYS = {
    "size": SIZES,
    "mode": ["graph", "xla"] if backend.IS_TENSORFLOW else ["dynamo", "aot_eager"],
    "batch": ["int", "tensor", "changing"],
    "built": ["outside", "inside"],
}
MODELS = {
    "source": ["CDL", "system level", "rays"],
    "los": [False, True],
    "moving": [False, True],
    "direction": ["downlink", "uplink"],
}


def is_worth_its_time(case):
    """Dynamo meets symbolic sizes first, and the later stages take a minute over a model's."""
    if case["mode"] == "xla" and case["name"] in WITHOUT_XLA:
        return False
    is_long = case.get("source", "rays") != "rays" or "Link" in case["name"]
    return not (is_long and case["mode"] == "aot_eager" and case["batch"] == "changing")


CASES = [
    *cover({"name": WITHOUT_A_MODEL} | WAYS, is_worth_its_time),
    *cover({"name": WITH_A_MODEL | IN_SIONNAS_BLOCK} | WAYS | MODELS, is_worth_its_time),
    {
        "name": "SquintLink with a topology",
        "size": "small",
        "mode": WAYS["mode"][-1],
        "batch": "tensor",
        "built": "outside",
    },
]


def is_one_graph(case):
    return case["built"] == "outside" and case["batch"] != "tensor"


class FixedDraws:
    """Stands in for TensorFlow's generator, which draws other numbers under XLA."""

    table = np.random.default_rng(0).uniform(size=4099)

    def reset_from_seed(self, seed=None):
        self.starts = itertools.count(0, 997)

    def drawn(self, values, shape, dtype):
        places = (next(self.starts) + tf.range(tf.reduce_prod(shape))) % len(values)
        return tf.reshape(tf.gather(tf.constant(values, dtype), places), shape)

    def normal(self, shape, mean=0.0, stddev=1.0, dtype="float32"):
        return mean + stddev * self.drawn(ndtri(self.table), shape, dtype)

    def uniform(self, shape, minval=0, maxval=1, dtype="float32"):
        real = dtype if tf.as_dtype(dtype).is_floating else "float64"
        low, high = (tf.cast(end, real) for end in (minval, maxval))
        return tf.cast(low + (high - low) * self.drawn(self.table, shape, real), dtype)


@pytest.fixture
def restart(monkeypatch):
    """Make compiled code draw what eager code does. Returns what each call starts with."""
    if not backend.IS_TENSORFLOW:
        monkeypatch.setattr(type(config), "torch_rng", lambda *_: torch.default_generator)
        return lambda: None
    draws = FixedDraws()
    monkeypatch.setattr(type(config), "tf_rng", draws)
    return draws.reset_from_seed


def compiled(function, arguments, case):
    if backend.IS_TENSORFLOW:
        specs = [tf.TensorSpec([None, *x.shape[1:]][: x.ndim], x.dtype) for x in arguments]
        signature = None if case["batch"] == "int" else specs
        return tf.function(function, signature, jit_compile=case["mode"] == "xla")
    torch.compiler.reset()
    compiler = case["mode"].replace("dynamo", "eager")
    options = {"fallback_random": True} if compiler == "inductor" else None
    return torch.compile(function, backend=compiler, fullgraph=is_one_graph(case), options=options)


def check_parity(case, restart):
    make, inputs_of = BLOCKS[case["name"]]
    is_inside = case["built"] == "inside"
    # As for any Keras layer, a tf.function must not make variables.
    learns = not (is_inside and backend.IS_TENSORFLOW)
    scene = Scene(size=case["size"], learns=learns, **{k: case[k] for k in MODELS if k in case})
    layer, template = make(scene), inputs_of(scene, 3)
    takes_batch = isinstance(template[0], Batch)
    # Arrays are arguments of the compiled function, and so is a batch size that is not fixed.
    fed = [i for i, x in enumerate(template) if isinstance(x, np.ndarray)]
    fed = [0] if takes_batch and case["batch"] != "int" else fed
    fixed = [None if i in fed else 3 if isinstance(x, Batch) else x for i, x in enumerate(template)]
    # Sionna 2 changes the size of its topology only outside compiled code.
    drops_inside = case["batch"] == "tensor" or (backend.IS_TENSORFLOW and case["batch"] != "int")

    def step(*arguments):
        restart()
        inputs = [arguments[fed.index(i)] if i in fed else x for i, x in enumerate(fixed)]
        if drops_inside:
            scene.drop_users(inputs[0] if takes_batch else backend.shape(inputs[0])[0])
        if not is_inside:
            return layer(*inputs)
        block = make(scene)
        return getattr(block, "measure", block)(*inputs)

    def outputs(function, arguments, batch):
        seed(batch)
        restart()
        if case.get("source") == "system level":
            getattr(scene.model, "reset_topology", restart)()
            scene.drop_users(batch)
        result = function(*arguments)
        return [numpy(x) for x in (result if isinstance(result, tuple) else [result])]

    fast = None
    for batch in (3, 5) if case["batch"] == "changing" else (3,):
        arguments = [tensor(inputs_of(scene, batch)[i]) for i in fed]
        if takes_batch and fed:
            is_plain = case["batch"] == "changing" and not backend.IS_TENSORFLOW
            arguments = [batch if is_plain else tensor(batch, "int32")]
        fast = fast or compiled(step, arguments, case)
        expected = outputs(step, arguments, batch)
        for ours, eager in zip(outputs(fast, arguments, batch), expected, strict=True):
            assert ours.shape == eager.shape
            assert len(ours) == batch
            if np.isin(eager, (0, 1)).all():  # A decoder that fails magnifies rounding.
                assert np.mean(ours != eager) < 0.01
            else:
                assert relative_error(ours, eager) < 1e-3


@pytest.mark.compiles
@pytest.mark.parametrize("case", CASES, ids=label)
def test_compiled_equals_eager(case, restart):
    check_parity(case, restart)


@pytest.mark.parametrize(
    ("source", "batch", "built"), [("CDL", "int", "outside"), ("system level", "tensor", "inside")]
)
@pytest.mark.compiles
def test_sionnas_defaults_compile(source, batch, built, restart):
    """A user at rest without a line of sight, and a topology from `sim_ber`'s batch size."""
    scene = {"source": source, "los": False, "moving": False, "size": "large"}
    mode = "graph" if backend.IS_TENSORFLOW else "aot_eager" if source == "CDL" else "dynamo"
    way = {"mode": mode, "batch": batch, "built": built}
    check_parity({"name": "GenerateSquintedOFDMChannel"} | scene | way, restart)


@torch_only
@pytest.mark.compiles
@pytest.mark.parametrize(
    ("name", "source"), [("GenerateSquintedOFDMChannel", "CDL"), ("CodebookPrecoder", "rays")]
)
def test_inductor_equals_eager(name, source, restart):
    scene = {"source": source, "los": False, "moving": False, "size": "large"}
    check_parity(
        {"name": name, "mode": "inductor", "batch": "int", "built": "outside"} | scene, restart
    )


@torch_only
@pytest.mark.compiles
def test_inductor_zero_forces_several_users():
    scene, streams = Scene(), StreamManagement(np.ones((3, 1)), 3)
    layer = sq.CodebookPrecodedChannel(scene.grid, streams, scene.dft_beams[1], CARRIER)
    h = tensor(scene.on_grid(1, 3, 1, 1, scene.num_ant), "complex64")
    torch.compiler.reset()
    assert relative_error(torch.compile(layer)(h, 1.0), layer(h, 1.0)) < 1e-3


@torch_only
@pytest.mark.compiles
@pytest.mark.parametrize(
    "name", sorted({*BLOCKS} - {*WITH_A_TOPOLOGY} - {c["name"] for c in CASES if is_one_graph(c)})
)
def test_the_layers_that_the_cover_splits_compile_to_one_graph_too(name, restart):
    way = {"size": "small", "mode": "dynamo", "batch": "int", "built": "outside"}
    check_parity({"name": name} | way, restart)


@torch_only
@pytest.mark.parametrize("name", WITH_A_MODEL)
def test_compiled_code_takes_an_eager_result(name):
    (make, inputs_of), scene = BLOCKS[name], Scene(size="large")
    result = make(scene)(*inputs_of(scene, 2))
    for output in result if isinstance(result, tuple) else [result]:
        torch.compiler.reset()
        assert torch.equal(torch.compile(lambda x: 2 * x, backend="eager")(output), 2 * output)


def test_a_cover_holds_every_pair_that_is_allowed():
    factors = {name: range(count) for name, count in zip("abcd", (4, 3, 3, 2), strict=True)}
    cases = cover(factors, lambda case: case["a"] != case["b"])
    met = {pair for case in cases for pair in itertools.combinations(case.items(), 2)}
    assert len(met) == 4 * 3 * 2 + 4 * 2 + 3 * 3 + 3 * 2 * 2 - 3
    assert len(cases) < 18
