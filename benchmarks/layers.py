"""Time the layers beside other ways to the same result: `python benchmarks/layers.py [ROW ...]`.

Both sides are warm, in single precision and, on TensorFlow, under XLA. Each row first checks
that they compute the same thing. The row `compiled_rays` puts PyTorch's compiler on ours.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sionna.phy import SPEED_OF_LIGHT, config
from sionna.phy.channel import (
    GenerateOFDMChannel,
    TimeChannel,
    cir_to_ofdm_channel,
    subcarrier_frequencies,
)
from sionna.phy.channel.tr38901 import CDL, Antenna, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid
from timing import median_times

import sionna_squint as sq
from sionna_squint.layers.link.air import OnSubcarriers, Path
from sionna_squint.layers.link.plan import Plan
from sionna_squint.layers.link.transceiver import Transceiver
from sionna_squint.tensors import backend
from sionna_squint.tensors.arithmetic import power
from sionna_squint.tensors.backend import Tensor, convert, to_numpy

CARRIER, BANDWIDTH, NUM_ANT, FFT_SIZE = 28e9, 2.8e9, 128, 1024
CODEBOOK = sq.load_codebook("cccp-hybrid-n128-l128-e0.05")
# Each element's advance in seconds, for a user at endfire.
ADVANCE = (np.arange(NUM_ANT) - (NUM_ANT - 1) / 2) / (2 * CARRIER)
# OFDM symbols, subcarriers and batch size.
SHORT, SLOT = (1, 256, 64), (14, FFT_SIZE, 8)
RNG = np.random.default_rng(0)


def grid(num_symbols: int, fft_size: int = FFT_SIZE) -> ResourceGrid:
    return ResourceGrid(num_symbols, fft_size, BANDWIDTH / fft_size)


def moving_cdl(letter: str, num_ant: int = NUM_ANT) -> CDL:
    element = ("single", "V", "omni", CARRIER)
    arrays = (Antenna(*element), AntennaArray(1, num_ant, *element))
    turned = convert([-np.pi / 4, 0, 0], "float32")
    return CDL(letter, 30e-9, CARRIER, *arrays, "downlink", bs_orientation=turned, min_speed=10.0)


def seeded(function: Callable[[], Any]) -> Any:
    config.seed = 1
    return function()


def bound(function: Callable[..., Any], *inputs: Tensor) -> Callable[[], Any]:
    """Compile a function. Its inputs stay arguments, so that the compiler cannot fold them."""
    compiled = backend.compiled(function)
    return lambda: compiled(*inputs)


def check_same(ours: Any, theirs: Any, tolerance: float = 1e-3) -> None:
    ours, theirs = to_numpy(ours).ravel(), to_numpy(theirs).ravel()
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    if not error <= tolerance:
        sys.exit(f"the two sides differ by {error:.1e}")


def report(work: str, beside: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> None:
    mine, other = median_times(ours, theirs)
    times = f"{mine * 1e3:8.1f} ms beside {other * 1e3:8.1f} ms"
    ratios = f"{other / mine:5.1f} times as fast, {mine / other:.2f} of its time"
    print(f"{work:34} {beside:22} {times}: {ratios}", flush=True)


def per_antenna(gain: np.ndarray, tau: np.ndarray, phi: np.ndarray) -> list[np.ndarray]:
    """Turn rays, [batch, num_rays], into gains and delays for each antenna.

    The other side gets these ready-made, outside its time.
    """
    advance = ADVANCE[:, None] * phi[:, None]
    return [gain[:, None] * np.exp(2j * np.pi * CARRIER * advance), tau[:, None] - advance]


def sionna_route(a: Tensor, delays: Tensor) -> Tensor:
    frequencies = subcarrier_frequencies(FFT_SIZE, BANDWIDTH / FFT_SIZE)
    return cir_to_ofdm_channel(
        frequencies, a[:, None, None, None, :, :, None], delays[:, None, None, None]
    )


def single(*arrays: np.ndarray) -> list[Tensor]:
    return [convert(x, "complex64" if np.iscomplexobj(x) else "float32") for x in arrays]


def beamformed() -> None:
    phi = RNG.uniform(-1, 1, 64).astype(np.float32)
    paths = per_antenna(np.ones((64, 1)), np.zeros((64, 1)), phi[:, None])

    def through_sionna(a: Tensor, delays: Tensor, weights: Tensor) -> Tensor:
        return backend.sum(weights[..., None] * sionna_route(a, delays)[:, 0, 0, 0, :, 0], 1)

    ours = bound(sq.BeamformedChannel(grid(1), CODEBOOK, CARRIER).__call__, *single(phi))
    theirs = bound(through_sionna, *single(*paths, CODEBOOK.weights[CODEBOOK.beam_index(phi)]))
    check_same(ours(), theirs())
    report("BeamformedChannel, batch 64", "cir_to_ofdm_channel", ours, theirs)


def rays(compile_ours: bool = False) -> None:
    import quadriga_lib

    size = (8, 24)
    gain = RNG.normal(size=size) + 1j * RNG.normal(size=size)
    tau, phi = RNG.uniform(0, 50e-9, size), RNG.uniform(-1, 1, size)
    directions = np.stack([np.sqrt(1 - phi**2), phi, 0 * phi], -1)
    layer = sq.SquintedRayChannel(grid(1), CARRIER, np.outer(ADVANCE, [0, SPEED_OF_LIGHT, 0]))
    if compile_ours:
        layer = sys.modules["torch"].compile(layer, fullgraph=True)
    ours = bound(layer.__call__, *single(*(x[:, None, None] for x in (gain, tau, directions))))
    paths = per_antenna(gain, tau, phi)
    theirs = bound(sionna_route, *single(*paths))
    check_same(ours(), theirs())
    work = f"Rays to channel{', compiled' * compile_ours}, batch 8"
    report(work, "cir_to_ofdm_channel", ours, theirs)

    coefficients, delays = ([np.asfortranarray(sample[None]) for sample in x] for x in paths)
    pilots = np.arange(FFT_SIZE) / FFT_SIZE - 0.5

    def quadriga() -> np.ndarray:
        return quadriga_lib.channel.baseband_freq_response(
            coefficients, delays, BANDWIDTH, pilot_grid=pilots
        )

    check_same(ours(), np.moveaxis(quadriga(), -1, 0))
    report(work, "quadriga-lib", ours, quadriga)


def compiled_rays() -> None:
    if not backend.IS_TENSORFLOW:
        rays(compile_ours=True)


def link() -> None:
    placement = {"precision": "single", **backend.device_argument(None)}
    air = OnSubcarriers(**placement)
    for name, coderate, batch_size in (("uncoded", None, 64), ("coded", 0.5, 8)):
        rg, ebno_db = grid(14), convert(0.0, "float32")
        squinted = sq.SquintLink(rg, CODEBOOK, CARRIER, coderate=coderate)
        one_antenna = sq.SquintLink(rg, sq.dft_codebook(1, 1), CARRIER, coderate=coderate, phi=0.0)
        plan = Plan(rg, CARRIER, None, True, False, placement)
        blocks = Transceiver(plan, 2, coderate, perfect_csi=True)
        flat = convert(np.ones((batch_size, 1, 1, 1, 1, 14, FFT_SIZE)), "complex64")

        def awgn(ebno_db: Tensor, h: Tensor, link: Any = squinted, blocks: Any = blocks) -> Any:
            (b, x), no = blocks.send(h.shape[0]), link.noise_variance(ebno_db)[None]
            return b[:, 0], blocks.receive(*air(x, Path(h), no), no)[:, 0]

        draws = []
        for run in (lambda: one_antenna(batch_size, ebno_db), lambda: awgn(ebno_db, flat)):  # noqa: B023
            config.seed = 1
            draws.append(run()[1])
        check_same(*draws, tolerance=5e-3)  # Rounding may flip a few bits in a million.
        ours = bound(lambda x, link=squinted, size=batch_size: link(size, x), ebno_db)
        report(
            f"SquintLink, {name}, batch {batch_size}",
            "one antenna on AWGN",
            ours,
            bound(awgn, ebno_db, flat),
        )


def cdl() -> None:
    cases = [("C", *SHORT), ("D", 1, FFT_SIZE, 8), *((letter, *SLOT) for letter in "BCD")]
    for letter, num_symbols, fft_size, batch_size in cases:
        model, rg = moving_cdl(letter), grid(num_symbols, fft_size)
        generators = (sq.GenerateSquintedOFDMChannel(model, rg), GenerateOFDMChannel(model, rg))
        sides = [bound(partial(generate, batch_size)) for generate in generators]
        check_same(*(seeded(side)[..., rg.dc_ind] for side in sides))
        work = f"CDL-{letter}, {batch_size} x {num_symbols} x {fft_size}"
        report(work, "GenerateOFDMChannel", *sides)


def cdl_link() -> None:
    """The one row whose sides differ: it shows what the array adds to an uncoded link."""
    for num_symbols, fft_size, batch_size in (SHORT, SLOT):
        rg, sides = grid(num_symbols, fft_size), []
        for codebook in (CODEBOOK, sq.dft_codebook(1, 1)):
            model = moving_cdl("C", codebook.num_ant)
            whole = sq.SquintLink(rg, codebook, CARRIER, coderate=None, channel_model=model)
            sides.append(bound(partial(whole, batch_size), convert(0.0, "float32")))
        report(f"CDL-C link, {batch_size} x {num_symbols} x {fft_size}", "one antenna", *sides)


def users() -> None:
    """Show how an uncoded downlink grows with the users of a drop, and with those stored."""

    def side(num_users: int, num_stored: int = 100) -> Callable[[], Any]:
        rays = sq.clustered_rays(num_stored, CARRIER, seed=0, tx_array=CODEBOOK.layout)
        whole = sq.SquintLink(
            ResourceGrid(14, 256, BANDWIDTH / 256, num_streams_per_tx=num_users),
            CODEBOOK,
            CARRIER,
            stream_management=StreamManagement(np.ones((num_users, 1), int), num_users),
            coderate=None,
            channel_model=sq.RayDataset(rays, num_users=num_users),
        )
        return bound(partial(whole, 8), convert(0.0, "float32"))

    one, four = side(1), side(4)
    report("Downlink to 4 users", "1 user", four, one)
    report("Downlink to 10 users", "1 user", side(10), one)
    report("4 users out of 1000", "4 out of 100", side(4, 1000), four)


def time_domain() -> None:
    model, num_samples, batch_size = moving_cdl("C"), 256, 2
    sizes = (model, BANDWIDTH, num_samples)
    squinted = sq.SquintedTimeChannel(*sizes, maximum_delay_spread=2e-8)
    lags = {"l_min": squinted.l_min, "l_max": squinted.l_max}
    x = single(RNG.normal(size=(batch_size, 1, NUM_ANT, num_samples)) + 0j)
    theirs = bound(TimeChannel(*sizes, **lags).__call__, *x)
    unsquinted = bound(sq.SquintedTimeChannel(*sizes, **lags, squint=False).__call__, *x)
    check_same(seeded(unsquinted), seeded(theirs))
    work = f"CDL-C in time, {batch_size} x {num_samples} x {squinted.l_tot} taps"
    report(work, "TimeChannel", bound(squinted.__call__, *x), theirs)


def sweep() -> None:
    def by_power(h: Tensor, weights: Tensor) -> Tensor:
        gain = power(backend.einsum("ln,bntm->bltm", weights, h[:, 0, 0, 0]))
        return backend.argmax(backend.sum(gain, (2, 3)), 1)

    def by_se(h: Tensor, weights: Tensor) -> Tensor:
        gain = power(backend.einsum("ln,bntm->bltm", weights, h[:, 0, 0, 0]))
        return backend.argmax(backend.sum(backend.log1p(gain), (2, 3)), 1)

    weights = convert(CODEBOOK.weights, "complex64")
    cases = (("1 symbol", 1, 64, 0.0), ("14 static", 14, 8, 0.0), ("14 moving", 14, 8, 0.01))
    for case, num_symbols, batch_size, doppler_phase in cases:
        rg = grid(num_symbols)
        h = sq.SquintedULAChannel(rg, NUM_ANT, CARRIER)(RNG.uniform(-1, 1, batch_size))
        h = h * convert(np.exp(1j * doppler_phase * np.arange(num_symbols))[:, None], "complex64")
        precoder = sq.CodebookPrecoder(rg, CODEBOOK, CARRIER)
        for name, plain, no in (("power", by_power, None), ("SE", by_se, 1.0)):
            ours = bound(lambda h, no=no, layer=precoder: layer.select_beams(h, no), h)
            theirs = bound(plain, h, weights)
            check_same(ours(), theirs(), tolerance=0)
            report(f"Sweep by {name}, {batch_size} x {case}", "one einsum", ours, theirs)


if __name__ == "__main__":
    every = (beamformed, rays, compiled_rays, link, cdl, cdl_link, users, time_domain, sweep)
    rows = {row.__name__: row for row in every}
    print(f"On {backend.FRAMEWORK}: {NUM_ANT} antennas, {FFT_SIZE} subcarriers")
    for name in sys.argv[1:] or rows:
        rows[name]()
