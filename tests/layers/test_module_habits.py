"""PyTorch's habits, over every public layer. Copies and pickles hold on TensorFlow too."""

import copy
import pickle

import numpy as np
import pytest
from sionna.phy import channel, config
from sionna.phy.utils import sim_ber

import sionna_squint as sq
from sionna_squint.tensors import backend
from sionna_squint.tensors.sionna_layer import SquintLayer
from tests.frameworks import CARRIER, grid, numpy, relative_error, seed, tensor, torch_only
from tests.layers.every_layer import LAYERS, Batch, Scene, phi

# isort: split
import keras

if not backend.IS_TENSORFLOW:
    import torch

PHI = phi(2)
each_layer = pytest.mark.parametrize("name", LAYERS)
STAND_INS = {
    "GenerateOFDMChannel": lambda: (small_grid(),),
    "OFDMChannel": lambda: (small_grid(),),
    "GenerateTimeChannel": lambda: (1e10, 4, -9, 9),
    "TimeChannel": lambda: (2e10, 4, 1e-9),
}


def small_grid(**options):
    return grid(16, num_guard_carriers=(1, 2), dc_null=True, **options)


def cdl():
    return Scene("CDL").model


def beams():
    return Scene().beams


def made(name, source="rays"):
    (make, inputs_of), scene = LAYERS[name], Scene(source)
    layer = make(scene)
    for variable in layer.weights:
        variable.assign(variable + 0.3 * tensor(np.arange(4), "float32"))
    kinds = {np.ndarray: tensor, Batch: int}
    return layer, [kinds.get(type(x), lambda x: x)(x) for x in inputs_of(scene, 2)]


def outputs(layer, inputs, **options):
    seed(1)
    result = layer(*inputs, **options)
    return [numpy(x) for x in (result if isinstance(result, tuple) else [result])]


def assert_same(ours, theirs, tolerance=1e-6):
    assert max(relative_error(a, b) for a, b in zip(ours, theirs, strict=True)) < tolerance


def whole_graph(function):
    torch.compiler.reset()
    return torch.compile(function, fullgraph=True, backend="eager")


def holder(layer):
    return torch.nn.ModuleDict({"inner": layer})


def stand_in(name):
    return getattr(sq, name.replace("OFDM", "SquintedOFDM").replace("Time", "SquintedTime"))


def test_every_public_layer_is_listed():
    public = {name: getattr(sq, name) for name in sq.__all__}
    layers = {n for n, x in public.items() if isinstance(x, type) and issubclass(x, SquintLayer)}
    assert layers <= LAYERS.keys()


@each_layer
def test_copies_and_pickles_compute_the_same(name):
    layer, inputs = made(name, "rays" if backend.IS_TENSORFLOW else "CDL")
    expected = outputs(layer, inputs)
    assert_same(outputs(copy.deepcopy(layer), inputs), expected)
    assert_same(outputs(pickle.loads(pickle.dumps(layer)), inputs), expected)


@torch_only
def test_bad_values_give_nan_when_compiled():
    h = numpy(whole_graph(sq.BeamformedChannel(*beams()))(tensor([0.5, 30.0])))
    assert np.isnan(h).all(axis=(1, 2, 3, 4, 5, 6)).tolist() == [False, True]


@torch_only
@pytest.mark.compiles
def test_sim_ber_compiles_the_link():
    link = sq.SquintLink(grid(32), sq.dft_codebook(8, 8), CARRIER, coderate=None)
    torch.compiler.reset()
    eager, compiled = (
        numpy(sim_ber(link, tensor([-12.0, -6.0]), 2000, 1, compile_mode=mode, verbose=False)[0])
        for mode in (None, "default")
    )
    assert compiled == pytest.approx(eager, rel=0.08)


@torch_only
@each_layer
def test_one_instance_loads_anothers_state(name):
    (trained, inputs), fresh = made(name, "CDL"), LAYERS[name][0](Scene("CDL"))
    holder(fresh).load_state_dict(holder(trained).state_dict())
    assert_same(outputs(fresh, inputs), outputs(trained, inputs))


@torch_only
def test_the_keys_of_the_first_release_load():
    layers = {"beams": sq.BeamformedChannel(*beams(), trainable=True)}
    model = torch.nn.ModuleDict(layers | {"channel": sq.SquintedOFDMChannel(cdl(), small_grid())})
    model.load_state_dict({"beams._torch_params.beamformed_channel_7/phase": torch.zeros(4, 4)})
    assert model["beams"].to_codebook().weights == pytest.approx(0.5)


@torch_only
@pytest.mark.parametrize("name", STAND_INS)
def test_a_checkpoint_around_sionnas_block_loads_and_the_attributes_are_there(name):
    stock, ours = (
        kind(cdl(), *STAND_INS[name]()) for kind in (getattr(channel, name), stand_in(name))
    )
    wrapped = getattr(channel, name)(sq.SquintedModel(cdl()), *STAND_INS[name]())
    for layer in (ours, wrapped):
        holder(layer).load_state_dict(holder(stock).state_dict())
    assert [x for x in dir(stock) if not x.startswith("_") and not hasattr(ours, x)] == []
    for attribute in (
        "dtype",
        "cdtype",
        "np_dtype",
        "np_cdtype",
        "precision",
        "device",
        "torch_rng",
    ):
        assert getattr(ours, attribute) == getattr(stock, attribute)


@torch_only
def test_a_checkpoint_cannot_silently_move_the_antennas():
    layer = sq.GenerateSquintedOFDMChannel(cdl(), small_grid())
    layer.load_state_dict(
        {k: 2 * v if k.endswith("ant_pos") else v for k, v in layer.state_dict().items()}
    )
    with pytest.raises(ValueError, match="make the layer again"):
        layer(1)


def test_generate_and_apply_are_the_blocks_two_halves():
    layer, (x,) = made("SquintedOFDMChannel")
    seed(1)
    y, h = layer(x)
    seed(1)
    assert relative_error(layer.apply(x, layer.generate(2)), y) < 1e-6
    if not backend.IS_TENSORFLOW:
        visited = []
        holder(layer).apply(visited.append)
        assert layer in visited
    assert h.dtype == layer.cdtype


@torch_only
@each_layer
def test_train_mode_acts_as_training(name):
    layer, inputs = made(name)
    usual = outputs(layer, inputs)
    training = outputs(layer, inputs, training=True)
    assert (relative_error(training[0], usual[0]) > 0.01) == bool(layer.weights)
    model = holder(layer).train()
    assert_same(outputs(copy.deepcopy(model)["inner"], inputs), training)
    assert_same(outputs(layer, inputs), training)
    assert_same(outputs(model.eval()["inner"], inputs), usual)


@torch_only
def test_after_fit_a_layer_uses_its_phase_grid_again():
    class Model(keras.Model):
        def __init__(self):
            super().__init__()
            self.beams, self.se = (
                sq.BeamformedChannel(*beams(), trainable=True),
                sq.SpectralEfficiency(),
            )

        def call(self, phi, training=None):
            return self.se(self.beams(phi), 1.0)

    model = Model()
    model.compile(keras.optimizers.SGD(1.0), loss=lambda _, se: -se)
    model.fit(PHI, PHI, verbose=0)
    assert relative_error(model.beams(PHI), model.beams(PHI, training=False)) == 0


def tensors_in(value, seen):
    """Everything that PyTorch could hold, found without the package's own walk."""
    import gc

    if (
        id(value) in seen
        or isinstance(value, type | type(gc) | type(tensors_in))
        or value is config
    ):
        return []
    seen[id(value)] = value
    if torch.is_tensor(value):
        return [value]
    return [found for item in gc.get_referents(value) for found in tensors_in(item, seen)]


@torch_only
@each_layer
def test_to_moves_everything_and_keeps_the_dtypes(name, monkeypatch):
    layer, inputs = made(name, "CDL")
    expected = outputs(layer, inputs)
    assert_same(outputs(layer.float(), inputs), expected)
    monkeypatch.setattr(type(config), "available_devices", ["cpu", "meta"])
    holder(layer).to("meta")
    assert {x.device.type for x in tensors_in(layer, {})} == {"meta"}
    assert layer.device == "meta"


@torch_only
def test_a_saved_grid_loads_onto_the_layers_device(monkeypatch):
    rg = small_grid(pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0])
    saved = sq.CodebookPrecoder(rg, sq.dft_codebook(4, 4), CARRIER).get_config()
    monkeypatch.setattr(type(config), "available_devices", ["cpu", "meta"])
    layer = sq.CodebookPrecoder.from_config(saved | {"device": "meta"})
    assert {x.device.type for x in tensors_in(layer, {})} == {"meta"}


class Channels:
    """A data set that a spawned worker can import."""

    def __init__(self):
        self.layer = sq.GenerateSquintedOFDMChannel(cdl(), small_grid(), True)

    def __len__(self):
        return 1

    def __getitem__(self, index):
        return self.layer(1)[0]


@torch_only
def test_a_spawned_data_loader_takes_a_layer_with_a_model():
    loader = torch.utils.data.DataLoader(Channels(), num_workers=1, multiprocessing_context="spawn")
    (h,) = list(loader)
    assert np.mean(np.abs(numpy(h)) ** 2) == pytest.approx(1, rel=1e-4)
