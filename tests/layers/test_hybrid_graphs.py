"""The layers that design from the channel, compiled and saved."""

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.precoding.setting import Setting
from sionna_squint.precoding.solve import analog_stage, digital_stage
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    relative_error,
    run,
    tensor,
    tensorflow_only,
    torch_only,
)

# isort: split
import keras
from sionna.phy.mimo import StreamManagement

GRID = grid(6, 0.1, 1, num_streams_per_tx=2, num_guard_carriers=(1, 0))
USERS = StreamManagement([[1], [1]], 2)
H = random_complex(2, 2, 2, 1, 6, 1, 6).astype(np.complex64)
X = random_complex(2, 1, 2, 1, 6).astype(np.complex64)
Y = random_complex(2, 2, 2, 1, 6).astype(np.complex64)
OPTIONS = {"stream_management": USERS, "return_effective_channel": True}


def assert_same(actual, expected):
    assert max(relative_error(a, b) for a, b in zip(actual, expected, strict=True)) < 1e-3


@pytest.mark.compiles
def test_a_model_is_saved_and_loaded(tmp_path):
    layout = sq.ArrayLayout(np.tile([[0, 0], [0.5, 0], [0, 0.6]], (2, 1)), np.arange(6) // 3)
    hardware = {"num_delays": 2, "delay_step": 0.1, "max_delay": 2.0, "phase_bits": 4}
    precoder = sq.HybridPrecoder(
        GRID, 2, CARRIER, method="delay-phase", layout=layout, **hardware, **OPTIONS
    )
    x, y, h = (keras.Input(array.shape[1:], dtype="complex64") for array in (X, Y, H))
    x_precoded, h_eff = precoder(x, h, 0.5)
    combined = sq.HybridCombiner(GRID, 1, CARRIER, method="digital", **OPTIONS)(y, h_eff, 0.5)
    on_beams = sq.CodebookRZFPrecoder(GRID, sq.dft_codebook(6, 8), CARRIER, **OPTIONS)(x, h, 0.5)
    model = keras.Model([x, y, h], [x_precoded, *combined, *on_beams])
    model.save(tmp_path / "model.keras")
    loaded, inputs = keras.models.load_model(tmp_path / "model.keras"), list(map(tensor, (X, Y, H)))
    assert_same(loaded(inputs), model(inputs))


@tensorflow_only
@pytest.mark.compiles
def test_xla_equals_eager_and_a_bad_sample_is_nan():
    layer = sq.HybridPrecoder(GRID, 2, CARRIER, num_delays=2, num_iterations=3, **OPTIONS)
    h = np.concatenate([H, 0 * H[:1], np.nan * H[:1]])[:, :, :1]
    results = run("xla", lambda x, h: layer(x, h, 0.5), np.concatenate([X, X]), h)
    assert_same([result[:2] for result in results], layer(X, h[:2], 0.5))
    assert all(np.isfinite(numpy(x)[2]).all() and np.isnan(numpy(x)[3]).all() for x in results)


@torch_only
def test_torch_compile_sees_one_step_for_each_stage():
    import torch

    setting = Setting([-0.1, 0.1], [0, 1], 1, 1, "eigenmodes", num_delays=2, num_iterations=9)
    text, graphs = setting.to_text(), []

    def design(rows):
        analog = analog_stage(text, {"rows": rows})
        return [*analog, *digital_stage(text, {"rows": rows}, *analog)]

    def keep(graph, _):
        graphs.append(graph.graph)
        return graph

    rows = tensor(random_complex(3, 2, 2, 6))
    assert_same(torch.compile(design, fullgraph=True, backend=keep)(rows), design(rows))
    assert len(graphs[0].nodes) < 15
    # The declared shapes, strides and dtypes are the true ones.
    named = "rows " + text
    torch.library.opcheck(torch.ops.sionna_squint.analog_stage, (named, [rows]))
    torch.library.opcheck(torch.ops.sionna_squint.digital_stage, (named, [rows, *design(rows)[:2]]))
