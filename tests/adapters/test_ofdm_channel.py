import warnings

import numpy as np
import pytest
from sionna.phy.channel import (
    GenerateOFDMChannel,
    OFDMChannel,
    RayleighBlockFading,
    gen_single_sector_topology,
)
from sionna.phy.channel.tr38901 import CDL, TDL, AntennaArray, PanelArray, RMa, UMa, UMi
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint.adapters import tr38901
from sionna_squint.adapters.scenarios import cdl_model
from tests.frameworks import (
    CARRIER,
    numpy,
    random_complex,
    relative_error,
    seed,
    tensor,
)


def small_grid():
    return ResourceGrid(3, 12, 30e6, cyclic_prefix_length=2)


def arrays(carrier=CARRIER, precision=None):
    user = AntennaArray(1, 2, "dual", "VH", "omni", carrier, precision=precision)
    panels = {"num_cols": 2, "panel_horizontal_spacing": 20.0, "precision": precision}
    return user, PanelArray(2, 1, "dual", "cross", "38.901", carrier, **panels)


def cdl(letter, direction, precision="single"):
    rdtype = "float32" if precision == "single" else "float64"
    return CDL(
        letter,
        50e-9,
        CARRIER,
        *arrays(precision=precision),
        direction,
        ut_orientation=tensor([2.0, 0.3, -0.2], rdtype),
        bs_orientation=tensor([-0.7, 0.2, 0.4], rdtype),
        min_speed=1000.0,
        max_speed=3000.0,
        precision=precision,
    )


def system_level(kind, direction, num_ut=2, num_bs=1, num_samples=2, **options):
    carrier = 3.5e9 if kind is RMa else CARRIER
    user, station = arrays(carrier)
    indoor = {} if kind is RMa else {"o2i_model": "low"}
    model = kind(carrier, ut_array=user, bs_array=station, direction=direction, **indoor, **options)
    seed(4)
    scenario = kind.__name__.lower()
    topology = gen_single_sector_topology(
        num_samples, num_ut, scenario, indoor_probability=0.0, max_ut_velocity=3e3
    )
    if num_bs > 1:
        topology = list(topology)
        for index, shift in ((1, [0, 15, 0]), (3, [0.5, 0, 0])):  # Position, then orientation.
            first = numpy(topology[index])
            topology[index] = tensor(np.concatenate([first, first + shift], 1), "float32")
    model.set_topology(*topology, los=direction == "downlink" or None)
    return model


MODELS = {
    "A up": lambda: cdl("A", "uplink"),
    "B down": lambda: cdl("B", "downlink"),
    "C down": lambda: cdl("C", "downlink"),
    "D down": lambda: cdl("D", "downlink"),
    "E up": lambda: cdl("E", "uplink"),
    "UMi down": lambda: system_level(UMi, "downlink"),
    "UMa up": lambda: system_level(UMa, "uplink", num_bs=2, always_generate_lsp=True),
    "RMa down": lambda: system_level(RMa, "downlink", enable_pathloss=False),
}


def draw(generator):
    seed(11)
    return numpy(generator(2))


def worst_link_error(actual, expected):
    links = np.ndindex(*np.take(expected.shape, [0, 1, 3]))
    return max(relative_error(actual[b, i, :, j], expected[b, i, :, j]) for b, i, j in links)


@pytest.mark.parametrize("name", MODELS)
def test_equals_sionna_on_dc_and_everywhere_without_squint(name):
    model, rg = MODELS[name](), small_grid()
    stock = draw(GenerateOFDMChannel(model, rg))
    attributes = set(vars(model)), set(vars(tr38901.coefficient_generator(model)))
    squinted = draw(sq.GenerateSquintedOFDMChannel(model, rg))
    assert worst_link_error(squinted[..., rg.dc_ind], stock[..., rg.dc_ind]) < 1e-4
    assert relative_error(squinted, stock) > 0.02
    flat = draw(sq.GenerateSquintedOFDMChannel(model, rg, True, squint=False))
    assert worst_link_error(flat, draw(GenerateOFDMChannel(model, rg, True))) < 1e-3
    assert attributes == (set(vars(model)), set(vars(tr38901.coefficient_generator(model))))
    assert np.array_equal(draw(GenerateOFDMChannel(model, rg)), stock)


@pytest.mark.parametrize("name", ["A up", "D down", "UMi down", "UMa up"])
def test_a_subcarrier_is_sionnas_channel_of_arrays_grown_with_its_frequency(name, monkeypatch):
    model, rg = MODELS[name](), small_grid()
    squinted = draw(sq.GenerateSquintedOFDMChannel(model, rg))
    for array in tr38901.model_arrays(model):
        monkeypatch.setattr(array, "_ant_pos", array.ant_pos * (1 + 5 * 30e6 / CARRIER))
    stock = draw(GenerateOFDMChannel(model, rg))
    assert worst_link_error(squinted[..., -1], stock[..., -1]) < 1e-3


def test_off_dc_equals_a_numpy_sum_over_rays():
    model, rg = cdl("D", "downlink", "double"), small_grid()
    h = draw(sq.GenerateSquintedOFDMChannel(model, rg, precision="double"))
    seed(11)
    a, tau = map(numpy, sq.SquintedModel(model)(2, 3, 1 / rg.ofdm_symbol_duration))
    assert a.shape[5] == 1 + 13 * 20
    turn = np.exp(-2j * np.pi * tau[..., None] * 30e6 * np.arange(-6, 6))
    expected = np.einsum("...pt,...pm->...tm", a, turn)
    assert relative_error(h, expected) < 1e-10


@pytest.mark.parametrize("name", ["A up", "UMi down", "D down"])
def test_the_channel_block_stands_in_for_sionnas(name):
    model, rg = MODELS[name](), small_grid()
    x, results = random_complex(2, 1, 4 if "up" in name else 8, 3, 12).astype(np.complex64), []
    for block in (
        OFDMChannel(model, rg, True, True),
        sq.SquintedOFDMChannel(model, rg, True, True, squint=False),
    ):
        seed(2)
        results.append(block(tensor(x), 0.1))
    for theirs, ours in zip(*results, strict=True):
        assert relative_error(ours, theirs) < 1e-3


def test_a_new_topology_takes_effect():
    model = system_level(UMi, "downlink")
    generator = sq.GenerateSquintedOFDMChannel(model, small_grid())
    before = draw(generator)
    model.set_topology(*gen_single_sector_topology(2, 2, "umi"))
    after = draw(lambda _: generator())
    assert (
        worst_link_error(after[..., 6], draw(GenerateOFDMChannel(model, small_grid()))[..., 6])
        < 1e-4
    )
    assert relative_error(after, before) > 0.5


def test_models_without_angles_are_refused_with_the_reason():
    for model in (TDL("A", 1e-7, CARRIER), RayleighBlockFading(1, 1, 1, 4)):
        with pytest.raises(ValueError, match=f"got {type(model).__name__}.* have no angles"):
            sq.GenerateSquintedOFDMChannel(model, small_grid())


@pytest.mark.parametrize("batch_size", [None, 0, 2.5])
def test_a_cdl_needs_a_whole_batch_size(batch_size):
    with pytest.raises(ValueError, match=f"batch_size must be .* got {batch_size}"):
        sq.GenerateSquintedOFDMChannel(cdl("A", "downlink"), small_grid())(batch_size)


def test_an_unprecoded_signal_is_refused():
    with pytest.raises(ValueError, match="num_tx_ant=8"):
        sq.SquintedOFDMChannel(cdl("A", "downlink"), small_grid())(np.ones((1, 1, 1, 3, 12)))


def test_cdl_d_scenario_puts_the_line_of_sight_at_its_azimuth():
    codebook, rg = sq.dft_codebook(32, 32, spacing=0.45), small_grid()
    h = sq.GenerateSquintedOFDMChannel(cdl_model("d", codebook, CARRIER, azimuth_deg=-30), rg)(4)
    index = numpy(sq.CodebookPrecoder(rg, codebook, CARRIER).select_beams(h))
    # CDL-D's line of sight leaves at a zenith angle of 98.5 degrees.
    assert (index == codebook.beam_index(-0.5 * np.sin(np.radians(98.5)))).all()


def test_the_block_accepts_what_sionnas_accepts():
    model, rg = system_level(UMi, "uplink", num_samples=1), small_grid()
    x, results = random_complex(3, 2, 4, 3, 12).astype(np.complex64), []
    options = {"add_awgn": True, "normalize_channel": 1, "return_channel": 1}
    with warnings.catch_warnings(action="error", category=UserWarning):
        ours = sq.SquintedOFDMChannel(model, rg, **options, squint=False)
    for block in (OFDMChannel(model, rg, **options), ours):
        seed(2)
        results.append(block(x, 0.1))
    for theirs, mine in zip(*results, strict=True):
        assert relative_error(mine, theirs) < 1e-3
    with pytest.warns(UserWarning, match="ignores squinted"):
        sq.GenerateSquintedOFDMChannel(model, rg, squinted=False)
    with pytest.raises(ValueError, match="normalize_channel must be True or False, got 'false'"):
        sq.SquintedOFDMChannel(model, rg, "false")


def test_inputs_in_one_list_get_the_fix():
    x = random_complex(1, 1, 8, 3, 12)
    block = sq.SquintedOFDMChannel(cdl("A", "downlink"), small_grid())
    for packed in ([tensor(x), tensor(0.1)], (x, 0.1), [tensor(x), None]):
        with pytest.raises(TypeError, match=r"write layer\(x, no\), not layer\(\[x, no\]\)"):
            block(packed)
    link = sq.SquintLink(small_grid(), sq.dft_codebook(2, 2), CARRIER, coderate=None)
    with pytest.raises(TypeError, match=r"write layer\(batch_size, ebno_db\)"):
        link([4, 0.0])
