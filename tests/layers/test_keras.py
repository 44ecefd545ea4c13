"""The layers as Keras users meet them: in models, in pipelines, trained and saved."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.tensors import backend
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
    seed,
    tensor,
    tensorflow_only,
    torch_only,
    ula,
)
from tests.near_field import channel, field, focused

# isort: split
import keras
from sionna.phy.mimo import StreamManagement

PHI = np.array([-0.9, 0.1, 0.65], np.float32)
FROZEN = Path(__file__).parent / "samples" / "model-v1.keras"


def every_layer_model():
    """Returns SE three times over: fused, precoded, and combined on a ray channel."""
    rg = grid(
        16, num_guard_carriers=(1, 2), pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0]
    )
    codebook = sq.dft_codebook(8, 8).replace(delays=np.tile(np.arange(8) // 4, (8, 1)))
    streams = StreamManagement(np.ones((1, 1)), 1)
    rx_positions = np.outer(np.arange(8) - 3.5, [0, 299792458 / CARRIER / 2, 0])
    phi, x = keras.Input(()), keras.Input((1, 1, 2, 16), dtype="complex64")
    se = sq.SpectralEfficiency(rg, streams)
    fused = sq.BeamformedChannel(rg, codebook, CARRIER, trainable=True, architecture="hybrid")(phi)
    h = sq.SquintedULAChannel(rg, 8, CARRIER)(phi)
    sent, precoded = sq.CodebookPrecoder(rg, codebook, CARRIER, True)(x, h, phi=phi)
    one = keras.ops.ones_like(keras.ops.reshape(phi, (-1, 1, 1, 1)))
    sine = keras.ops.reshape(phi, (-1, 1, 1, 1))
    arrival = keras.ops.stack([keras.ops.sqrt(1 - sine**2), sine, sine - sine], axis=-1)
    uplink = sq.SquintedRayChannel(rg, CARRIER, None, rx_positions)(one, one - one, None, arrival)
    _, combined = sq.CodebookCombiner(rg, codebook, CARRIER, True)(sent, uplink, phi=phi)
    return keras.Model([phi, x], [se(h_eff, 0.5) for h_eff in (fused, precoded, combined)])


def expected_se():
    f = ratios(grid(16))[1:-2]
    weights = sq.dft_codebook(8, 8).weights[[0, 4, 6], :, None]
    weights = weights * np.exp(-2j * np.pi * np.outer(np.arange(8) // 4, f - 1))
    gain = np.abs(np.sum(ula(PHI, 8, f) * weights, axis=1)) ** 2
    return np.tile(np.log2(1 + gain / 0.5).mean(axis=1), (3, 1))


@pytest.mark.compiles
def test_a_functional_model_and_the_frozen_file_load_in_a_new_process(tmp_path):
    model = every_layer_model()
    x = np.ones((3, 1, 1, 2, 16), np.complex64)
    assert relative_error(np.array([numpy(se) for se in model([PHI, x])]), expected_se()) < 1e-5
    model.save(tmp_path / "model.keras")
    np.savez(tmp_path / "inputs.npz", phi=PHI, x=x)
    script = (
        "import sys, sionna_squint, keras, numpy as np\n"
        "inputs = list(np.load('inputs.npz').values())\n"
        "models = [keras.models.load_model(path) for path in sys.argv[1:]]\n"
        "np.save('se.npy', [model.predict(inputs, verbose=0) for model in models])"
    )
    subprocess.run([sys.executable, "-c", script, "model.keras", FROZEN], cwd=tmp_path, check=True)
    for se in np.load(tmp_path / "se.npy"):
        assert relative_error(se, expected_se()) < 1e-5


def test_a_link_keeps_its_pilots_and_settings_through_its_config():
    rg = grid(32, 0.05, 3, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1], dc_null=True)
    options = {"coderate": None, "perfect_csi": False, "num_bits_per_symbol": 4, "phi": 0.4}
    link = sq.SquintLink(rg, sq.dft_codebook(4, 4), CARRIER, precision="double", **options)
    copy = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(link))
    assert copy.get_config() == link.get_config()
    results = []
    for layer in (link, copy):
        seed(1)
        results.append(numpy(layer(4, 0.0)[1]))
    assert np.array_equal(*results)


def test_a_config_from_a_newer_release_is_refused():
    config = sq.SpectralEfficiency().get_config() | {"config_version": 5}
    with pytest.raises(ValueError, match="newer sionna-squint"):
        sq.SpectralEfficiency.from_config(config)


def trained(codebook, **options):
    layer = sq.BeamformedChannel(grid(32, 0.2, 1), codebook, CARRIER, trainable=True, **options)
    phi = keras.Input(())
    model = keras.Model(phi, sq.SpectralEfficiency()(layer(phi), 1.0))
    model.compile(keras.optimizers.Adam(0.1), loss=lambda _, se: -se)
    angles = np.random.default_rng(0).uniform(-1, 1, 256 * 120).astype(np.float32)
    model.fit(angles, angles, batch_size=256, shuffle=False, verbose=0)
    return model, layer


@pytest.mark.parametrize("kind", ["hybrid", "analog", "two bits"])
def test_training_raises_se_and_keeps_the_hardware_constraint(kind, tmp_path):
    start = sq.dft_codebook(16, 8)
    if kind == "two bits":
        on_grid = 1j ** np.round(np.angle(start.weights) / (np.pi / 2))
        start = start.replace(weights=on_grid, design={"architecture": "analog", "phase_bits": 2})
    model, layer = trained(start, **({"architecture": kind} if kind == "hybrid" else {}))
    result = layer.to_codebook()
    assert sq.average_se(result, 0.2) > sq.average_se(start, 0.2) + 0.1
    assert np.allclose(np.abs(result.weights), 0.25, atol=1e-12) == (kind != "hybrid")
    assert np.allclose((4 * result.weights) ** 4, 1, atol=1e-12) == (kind == "two bits")
    assert result.cells == start.cells
    assert (
        relative_error(layer(PHI), sq.BeamformedChannel(grid(32, 0.2, 1), result, CARRIER)(PHI))
        < 1e-5
    )

    layer.trainable = False
    keras.Model(model.input, model.output).save(tmp_path / "frozen.keras")
    loaded = keras.models.load_model(tmp_path / "frozen.keras")
    assert loaded.layers[1].to_codebook() == result
    assert not loaded.trainable_weights


def test_a_trainable_precoder_has_variables_and_a_fixed_one_none():
    codebook = sq.Codebook(random_complex(3, 4))
    assert not sq.CodebookPrecoder(grid(), codebook, CARRIER).weights
    layer = sq.CodebookPrecoder(grid(), codebook, CARRIER, trainable=True, precision="double")
    assert [variable.dtype for variable in layer.trainable_weights] == ["float64"] * 2
    assert layer.to_codebook().weights == pytest.approx(codebook.weights, abs=1e-14)


def test_trained_beams_keep_the_cells_that_the_layer_used():
    foreign = sq.Codebook(sq.dft_codebook(4, 4).weights)
    layer = sq.BeamformedChannel(grid(), foreign, CARRIER, trainable=True)
    layer.set_weights([-phase for phase in layer.get_weights()])
    expected = sq.BeamformedChannel(grid(), layer.to_codebook(), CARRIER)(PHI)
    assert relative_error(layer(PHI), expected) < 1e-5


def test_precision_follows_sionnas_config_and_keras_dtype(monkeypatch):
    from sionna.phy import config

    assert sq.SpectralEfficiency(dtype="float64").precision == "double"
    monkeypatch.setattr(config, "precision", "double")
    assert backend.dtype_of(sq.SquintedULAChannel(grid(), 2, CARRIER)(0.1)) == "complex128"


@tensorflow_only
@pytest.mark.compiles
def test_layers_run_in_a_dataset():
    import tensorflow as tf

    rg, codebook = grid(), sq.dft_codebook(8, 8)
    channel = sq.SquintedULAChannel(rg, 8, CARRIER)
    precoder, se = sq.CodebookPrecoder(rg, codebook, CARRIER), sq.SpectralEfficiency()

    def label(phi):
        h = channel(phi)
        return se(precoder.effective_channel(h, precoder.select_beams(h, 1.0)), 1.0)

    batches = list(tf.data.Dataset.from_tensor_slices(PHI).batch(2).map(label))
    assert relative_error(np.concatenate(batches), label(PHI)) < 1e-6


@torch_only
def test_layers_train_inside_a_torch_module():
    import torch

    class Net(torch.nn.Module):
        def __init__(self):
            super().__init__()
            rg = grid(32, 0.2, 1)
            self.channel = sq.SquintedULAChannel(rg, 16, CARRIER)
            self.precoder = sq.CodebookPrecoder(
                rg, sq.dft_codebook(16, 8), CARRIER, True, trainable=True
            )
            self.se = sq.SpectralEfficiency()

        def forward(self, phi):
            x = torch.ones(len(phi), 1, 1, 1, 32)
            return self.se(self.precoder(x, self.channel(phi), phi=phi)[1], 1.0).mean()

    net, phi = Net(), torch.linspace(-1, 1, 64)
    optimizer, before = torch.optim.Adam(net.parameters(), 0.05), net(phi).item()
    for _ in range(120):
        optimizer.zero_grad()
        (-net(phi)).backward()
        optimizer.step()
    assert net(phi).item() > before + 0.1


@torch_only
def test_layers_follow_sionnas_device(monkeypatch):
    from sionna.phy import config

    # PyTorch's data-less device stands in for a second one.
    monkeypatch.setattr(type(config), "available_devices", ["cpu", "meta"])
    rg, codebook = grid(), sq.dft_codebook(4, 4)
    monkeypatch.setattr(config, "device", "meta")
    h = sq.SquintedULAChannel(rg, 4, CARRIER)(tensor(PHI, device="cpu"))
    _, h_eff = sq.CodebookPrecoder(rg, codebook, CARRIER, True)(np.ones((3, 1, 1, 2, 64)), h, 1.0)
    assert sq.SpectralEfficiency()(h_eff, 1.0).device.type == "meta"
    assert sq.BeamformedChannel(rg, codebook, CARRIER, device="cpu")(PHI).device.type == "cpu"


def version_2_model():
    """Holds what version 2 added: rings, probes, a layout and the new arguments."""
    rg, near = grid(16, num_symbols=1), focused(num_delays=4)
    phi, distance = keras.Input(()), keras.Input(())
    fused = sq.BeamformedChannel(rg, near, CARRIER, remove_common_delay=True)
    h = sq.SquintedULAChannel(rg, 32, CARRIER)(phi, distance)
    probes = sq.rainbow_codebook(32, 0.05, num_delays=4)
    training = sq.BeamTraining(rg, near, CARRIER, method="rainbow", probes=probes)
    options = {"method": "digital", "layout": near.layout, "return_effective_channel": True}
    x = keras.Input((1, 1, 1, 16), dtype="complex64")
    _, precoded = sq.HybridPrecoder(rg, 1, CARRIER, **options)(x, h, 0.5)
    se = [
        sq.SpectralEfficiency()(h_eff, 0.5) for h_eff in (fused(phi, distance=distance), precoded)
    ]
    return keras.Model([phi, distance, x], [*se, training(h, 1e-6)])


def test_a_model_of_version_2_loads():
    model = keras.models.load_model(FROZEN.with_name("model-v2.keras"))
    phi, distance, beams = np.array([0.2, 0.45]), np.array([0.3, 2.0]), [0, 14]
    fused, digital, trained = model([phi, distance, np.ones((2, 1, 1, 1, 16), np.complex64)])
    near, f = focused(num_delays=4), ratios(grid(16))
    through_beams = np.abs(field(near, beams, phi, distance, f)) ** 2
    whole = np.sum(np.abs(channel(32, phi, distance, f)) ** 2, axis=1)
    assert relative_error(fused, np.log2(1 + through_beams / 0.5).mean(axis=1)) < 1e-5
    assert relative_error(digital, np.log2(1 + whole / 0.5).mean(axis=1)) < 1e-5
    assert numpy(trained).ravel().tolist() == beams
    assert len(model.layers) == len(version_2_model().layers)


def test_trained_beams_keep_their_hardware_and_new_delays_lose_theirs():
    limits = {"max_delay": 2.0, "delay_step": 0.5}
    built = sq.delay_steering_codebook(8, 4, 2, **limits).at_carrier(CARRIER, CARRIER)
    learned = sq.BeamformedChannel(grid(), built, CARRIER, trainable=True).to_codebook()
    assert (limits | {"num_delays": 2, "own_carrier": CARRIER}).items() <= learned.design.items()
    assert not {"num_delays", "delay_step"} & built.replace(delays=np.eye(4, 8)).design.keys()
