"""From rays to the channel on evenly spaced subcarriers."""

from sionna.phy import SPEED_OF_LIGHT

from . import backend
from .arithmetic import map_chunks, parts_of_product, turn
from .backend import Tensor
from .clock import Clock
from .cluster_kernel import MAX_TERMS, ClusterSum
from .kernel import sum_rays
from .ray_batch import RayBatch

# Complex gains in one chunk of links, which then stays in cache.
_CHUNK_SIZE = 2**19 if backend.IS_TENSORFLOW else 2**18


class Subcarriers:
    """`fft_size` subcarriers, `spacing` Hz apart, on arrays that reach `lead` seconds in all.

    Number `fft_size // 2` lies `centre` Hz from the carrier.
    """

    def __init__(
        self,
        spacing: float,
        fft_size: int,
        lead: float,
        squint: bool,
        cdtype: str,
        device: str | None,
        centre: float = 0.0,
    ) -> None:
        self._spacing, self._fft_size, self._squint, self._centre = (
            spacing,
            fft_size,
            squint,
            centre,
        )
        self._middle = centre + ((fft_size - 1) / 2 - fft_size // 2) * spacing
        self._sum_clusters = ClusterSum(spacing, fft_size, lead * squint, cdtype, device)

    def __call__(self, rays: RayBatch, clock: Clock) -> Tensor:
        """Return [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_nodes or 1, fft_size].

        `clock.spread` gives all time steps.
        """
        num_times = 1 if rays.doppler is None else clock.num_nodes
        if self._clusters_are_faster(rays, num_times):
            return self._by_cluster(rays, clock, num_times)
        advance = rays.advance()
        lead = advance - rays.delays if self._squint else -rays.delays
        cycles = advance * rays.carrier_frequency + lead * self._centre
        gains = rays.rows(rays.element_gains())[:, None]
        if rays.doppler is not None:
            gains = gains * clock.phasors(rays.rows(rays.doppler))
        h = sum_rays(gains, rays.rows(lead * self._spacing), self._fft_size, rays.rows(cycles))
        return backend.reshape(h, [*rays.pair_shape, num_times, self._fft_size])

    def _clusters_are_faster(self, rays: RayBatch, num_times: int) -> bool:
        """Compare the two kernels' rough counts of operations on each subcarrier."""
        num_terms, num_rays = self._sum_clusters.num_terms, rays.delays.shape[-1]
        if num_terms > MAX_TERMS or rays.delays.shape[2] * rays.delays.shape[4] > 1:
            return False
        num_pairs = rays.rx.num_ant * rays.tx.num_ant
        num_clusters = num_rays if rays.clusters is None else rays.clusters.shape[3]
        by_cluster = num_terms * num_clusters * (num_pairs * num_times + 4)
        return by_cluster < num_rays * num_pairs * (num_times + 3)

    def _by_cluster(self, rays: RayBatch, clock: Clock, num_times: int) -> Tensor:
        batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant = rays.pair_shape
        links = [batch_size, num_rx, num_tx]
        gains, delays, doppler, arrivals, departures = rays.by_cluster()
        _, size, num_clusters = delays.shape
        delays = delays[:, 0]
        turns = turn(-delays[:, None, :, None] * self._middle, clock.cdtype)
        if doppler is not None:
            turns = turns * backend.transpose(clock.phasors(doppler), (0, 1, 3, 2))
        gains = gains[:, :, :, None] * turns[..., None, None]
        rx = backend.broadcast_to(rays.rx.positions[:, None], [*links, num_rx_ant, 3])
        tx = backend.broadcast_to(rays.tx.positions, [*links, num_tx_ant, 3])
        frequency = rays.carrier_frequency + self._middle * self._squint

        def on_links(gains: Tensor, delays: Tensor, *ends: Tensor) -> Tensor:
            at_rx, at_tx = _advance(*ends[:2]), _advance(*ends[2:])
            phasors = turn(at_rx * frequency, clock.cdtype), turn(at_tx * frequency, clock.cdtype)
            for axis, end in ((4, rays.rx), (5, rays.tx)):
                if gains.shape[axis] not in (1, end.num_ant):
                    gains = backend.take(gains, end.polarization, axis)
            gains = backend.reshape(gains, [-1, *gains.shape[3:]])
            pairs = phasors[0][:, None, :, None] * phasors[1][:, None, None]
            parts = parts_of_product(gains, pairs, 1)
            shape, num_pairs = [-1, size, num_clusters], num_rx_ant * num_tx_ant
            return self._sum_clusters(
                backend.reshape(parts, [*shape, 2 * num_times, num_pairs]),
                backend.reshape(at_rx[:, :, None] + at_tx[:, None], [*shape, num_pairs]),
                delays,
            )

        rx, tx = (backend.reshape(x / SPEED_OF_LIGHT, [-1, *x.shape[-2:]]) for x in (rx, tx))
        limit = max(1, _CHUNK_SIZE // (size * num_clusters * num_times * num_rx_ant * num_tx_ant))
        h = map_chunks(on_links, [gains, delays, arrivals, rx, departures, tx], limit, clock.cdtype)
        h = backend.reshape(h, [*links, num_rx_ant, num_tx_ant, num_times, self._fft_size])
        return backend.transpose(h, (0, 1, 3, 2, 4, 5, 6))


def _advance(directions: Tensor, positions: Tensor) -> Tensor:
    """Return [links * cluster_size * num_clusters, num_ant]."""
    rays = backend.reshape(directions, [-1, directions.shape[1] * directions.shape[2], 3])
    return backend.reshape(backend.matmul_transposed(rays, positions), [-1, positions.shape[1]])
