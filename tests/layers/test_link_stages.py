"""Every two choices of the link's stages together, against the same layers put together by hand."""

from functools import cached_property, partial

import numpy as np
import pytest
from scipy.stats import norm
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, ratios, seed, ula
from tests.pairwise import cover, label

NUM_ANT, USER_ANT, BATCH = 8, 2, 24
DFT, LINES = sq.dft_codebook(NUM_ANT, NUM_ANT), sq.delay_steering_codebook(NUM_ANT, NUM_ANT, 4)
PHI = DFT.cells.centres[[1, 6, 4]]
FACTORS = {
    "users": ["los", "rays", "umi"],
    "count": [1, 3],
    "direction": ["downlink", "uplink"],
    "station": ["dft", "lines", "layer", "zero-forcing", "hybrid", "bare"],
    "user": ["bare", "dft", "hybrid"],
    "streams": [1, 2],
    "domain": ["frequency", "time"],
    "training": [None, "exhaustive"],
    "normalize": [True, "drop"],
}


def is_physical(case):
    if case["station"] == ("bare" if case["direction"] == "downlink" else "zero-forcing"):
        return False
    if case["users"] == "los" and (case["station"] == "bare" or case["user"] != "bare"):
        return False
    ends = {case["station"], case["user"]}
    if case["training"] and ("hybrid" in ends or ends == {"bare"}):
        return False
    return case["users"] != "los" or case["streams"] == 1


class Cell:
    """The parts of one case, from which both the link and its twin by hand are made."""

    def __init__(self, case):
        vars(self).update(case)
        self.is_down = self.direction == "downlink"
        self.num_user_ant = USER_ANT if self.user != "bare" else self.streams
        self.per_tx = self.streams * self.count if self.is_down else self.streams
        self.management = StreamManagement(
            np.ones((self.count, 1) if self.is_down else (1, self.count), int), self.per_tx
        )
        self.grid = grid(
            64,
            3.5e-5 if self.users == "umi" else 0.05,
            1,
            num_tx=1 if self.is_down else self.count,
            num_streams_per_tx=self.per_tx,
            cyclic_prefix_length=60,
            num_guard_carriers=(8, 8),
        )

    @cached_property
    def source(self):
        if self.users == "los":
            return {"phi": PHI[: self.count].tolist()}
        if self.users == "rays":
            ends = {"tx_array": DFT.layout, "rx_array": sq.ArrayLayout.linear(self.num_user_ant)}
            rays = sq.clustered_rays(6, CARRIER, seed=0, num_clusters=3, max_delay=1e-9, **ends)
            model = sq.RayDataset(rays, num_users=self.count, direction=self.direction)
            return {"channel_model": model}
        arrays = (
            AntennaArray(1, n, "single", "V", "omni", CARRIER) for n in (self.num_user_ant, NUM_ANT)
        )
        model = UMi(CARRIER, "low", *arrays, self.direction, enable_pathloss=False)
        topology = partial(gen_single_sector_topology, num_ut=self.count, scenario="umi")
        reach = {"maximum_delay_spread": 2e-5} if self.domain == "time" else {}
        return {"channel_model": model, "topology": topology} | reach

    def layer(self, at_station, transmits):
        kind, shared = self.station if at_station else self.user, (self.grid, CARRIER)
        options = {"stream_management": self.management}
        if kind == "hybrid":
            chains = self.streams * self.count if at_station else self.streams
            layout = DFT.layout if at_station else sq.ArrayLayout.linear(USER_ANT)
            options |= {"method": "delay-phase", "num_delays": 2, "layout": layout}
            make = sq.HybridPrecoder if transmits else sq.HybridCombiner
            return make(shared[0], chains, shared[1], **options)
        if kind == "zero-forcing":
            return sq.CodebookRZFPrecoder(self.grid, LINES, CARRIER, **options)
        beams = (LINES if kind == "lines" else DFT) if at_station else sq.dft_codebook(USER_ANT, 4)
        make = sq.CodebookPrecoder if transmits else sq.CodebookCombiner
        return None if kind == "bare" else make(self.grid, beams, CARRIER, **options)

    @cached_property
    def ends(self):
        return self.layer(self.is_down, True), self.layer(not self.is_down, False)

    def link(self):
        tx, rx = (
            end.codebook if hasattr(end, "to_codebook") and self.station != "layer" else end
            for end in self.ends
        )
        pilots = {"num_repetitions": 2**30} if self.training else {}
        return sq.SquintLink(
            self.grid,
            tx,
            CARRIER,
            combiner=rx,
            stream_management=self.management,
            coderate=None,
            domain=self.domain,
            beam_training=self.training,
            normalize_channel=self.normalize,
            **self.source | pilots,
        )

    def channel(self):
        if self.users == "los":
            h = ula(PHI[: self.count], NUM_ANT, ratios(self.grid))[None, :, None, None, :, None]
            h = np.repeat(h, BATCH, 0)
            return h if self.is_down else h.transpose(0, 3, 4, 1, 2, 5, 6)
        model = self.source["channel_model"]
        if self.users == "umi":
            getattr(model, "reset_topology", list)()
            model.set_topology(*self.source["topology"](BATCH))
        h = numpy(sq.GenerateSquintedOFDMChannel(model, self.grid)(BATCH)).astype(complex)
        axes = (1, 2, 3, 4, 5, 6) if self.normalize == "drop" else (2, 4, 5, 6)
        return h / np.sqrt(np.mean(np.abs(h) ** 2, axes, keepdims=True))

    def by_hand(self, h, no):
        """Return the channel through both ends: beams first, and then each design in turn."""
        (tx, rx), at_tx, at_rx = self.ends, None, None
        rule = {"selection": "separate"} if self.training else {}
        mixed = {"selection": "zero-forcing"} if hasattr(tx, "design") else {}
        sending, receiving = (
            make(self.grid, end.codebook, CARRIER, stream_management=self.management, **options)
            if hasattr(end, "codebook")
            else None
            for end, make, options in (
                (tx, sq.CodebookPrecoder, mixed | rule),
                (rx, sq.CodebookCombiner, rule),
            )
        )
        if sending and receiving:
            at_tx, at_rx = sending.select_pair(h, receiving, no)
        elif sending:
            at_tx = sending.select_beams(h, no)
        elif receiving:
            padded = np.concatenate([h, 0 * h], 4) if tx else h
            at_rx = receiving.select_beams(padded, no)
        h = receiving.effective_channel(h, at_rx) if receiving else h
        if hasattr(tx, "design"):
            at_tx = tx.design(h, no, *([at_tx] if sending else []))
        h = tx.effective_channel(h, at_tx) if tx else h
        return numpy(rx.effective_channel(h, rx.design(h, no)) if hasattr(rx, "design") else h)

    def sinr(self, h, no):
        """Return each stream's behind an LMMSE receiver, [batch, users, streams, subcarriers]."""
        h = h[..., 0, 8:-8].reshape(*h.shape[:3], -1, 48).transpose(0, 1, 4, 2, 3).astype(complex)
        gram = h.conj().swapaxes(-1, -2) @ h / no
        sinr = 1 / np.einsum("bimkk->bikm", np.linalg.inv(np.eye(gram.shape[-1]) + gram)).real - 1
        sinr = sinr.reshape(BATCH, -1, self.count, self.streams, 48)
        return np.einsum("biism->bism", sinr) if self.is_down else sinr[:, 0]


@pytest.mark.parametrize("case", cover(FACTORS, is_physical), ids=label)
def test_the_link_is_its_layers_put_together(case):
    cell = Cell(case)
    link = cell.link()
    for ebno_db in (-4.0, 40.0):
        no = float(numpy(link.noise_variance(ebno_db)))
        seed(1)
        b, b_hat, se = map(numpy, link.measure(BATCH, ebno_db, per_user=True))
        seed(1)
        sinr, wrong = cell.sinr(cell.by_hand(cell.channel(), no), no), b != b_hat
        assert b.shape == (BATCH, cell.count, 1, cell.streams * 48 * 2)
        assert se == pytest.approx(np.log2(1 + sinr).mean(3).sum(2), rel=5e-3, abs=5e-3)
        if ebno_db < 0:
            expected = norm.sf(np.sqrt(np.abs(sinr))).mean((0, 2, 3))
            spread = 4 * np.sqrt(expected / wrong[:, 0].size)
            assert (np.abs(wrong.mean((0, 2, 3)) - expected) < spread + 0.08 * expected).all()
    # Without noise, only other users cause errors, and not if they are this weak even in phase.
    is_clear = sinr > (4 * cell.streams * cell.count if cell.count > 1 else 0)
    assert is_clear.sum() > 50
    assert not wrong.reshape(*sinr.shape, 2)[is_clear].any()
