"""Which part of a channel each stream's beam is judged on, at a transmitter or at a receiver."""

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ...codebook import Codebook
from ...tensors import backend, guards
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers, check_grid
from ...tensors.streams import stream_association
from ...validation import IntArray, refusal
from .scores import best_pairs


class StreamLinks:
    """The streams at one end, each with a beam of `codebook`.

    Attributes:
        sizes: the receivers, the transmitters and the streams of each transmitter.
        shape: the arrays at this end, and the streams at each.
        num_users: the arrays at the far end that each array serves.
        num_links: how many links the streams are judged on.
        rivalry: [num_arrays, num_streams, num_streams], as `distinct_best` takes it.
    """

    antenna_axis: str
    transmits: bool

    def __init__(
        self,
        resource_grid: ResourceGrid,
        stream_management: StreamManagement | None,
        codebook: Codebook,
        device: str | None,
    ) -> None:
        streams = (check_grid(resource_grid).num_tx, resource_grid.num_streams_per_tx)
        association = stream_association(stream_management, *streams)
        self.sizes: tuple[int, ...] = association.shape
        self._num_ant, self._is_managed = codebook.num_ant, stream_management is not None
        self._used, self.device = UsedSubcarriers(resource_grid), device
        link_of_stream, receivers = self._plan(association)
        self.shape: tuple[int, ...] = link_of_stream.shape
        self.num_users = int((association[:, 0] if self.transmits else association[0]).any(1).sum())
        self.num_links = int(link_of_stream.max()) + 1
        self._link_of_stream = self._indices(link_of_stream)
        # Different receivers share a beam once all are taken. One receiver's streams never do.
        same = receivers[:, :, None] == receivers[:, None]
        self.rivalry = backend.constant(np.where(same, same.shape[1], 1), "float64", device)
        if codebook.num_beams < (needed := int(same.sum(2).max())):
            allowed = f"at least {needed}, one for each stream of a receiver"
            raise refusal("the codebook's num_beams", codebook.num_beams, allowed)

    def __call__(self, h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """Return the links to score, and their noise.

        The links are [batch, num_links, num_ant, num_far_ant, num_symbols, num_subcarriers], the
        noise comes in as [batch, num_rx, ...] and leaves as [batch, num_links, ...].
        """
        raise NotImplementedError

    def sees_streams(self, h: Tensor) -> bool:
        """Whether this is a receiver, and `h` the channel from streams rather than antennas."""
        return not self.transmits and h.shape[4] == self.sizes[2]

    def by_stream(self, values: Tensor) -> Tensor:
        """Turn [batch, num_links, ...] into [batch, num_arrays, num_streams, ...]."""
        return backend.take(values, self._link_of_stream, 1)

    def check_channel(self, h: Tensor) -> None:
        """Refuse a channel between other arrays, or on other subcarriers."""
        num_rx, num_tx, _ = self.sizes
        if len(h.shape) == 7 and not self._is_managed and h.shape[1] != 1:
            allowed = f"given for a channel to {h.shape[1]} receivers"
            raise refusal("stream_management", None, allowed)
        sizes = {"batch": None, "num_rx": num_rx, "num_rx_ant": None, "num_tx": num_tx}
        sizes |= {"num_tx_ant": None, "num_ofdm_symbols": None, "fft_size": None}
        guards.check_shape("h", h, **sizes)
        num_ant = h.shape[list(sizes).index(self.antenna_axis)]
        if num_ant != self._num_ant:
            allowed = f"the codebook's num_ant, {self._num_ant}"
            raise refusal(f"{self.antenna_axis} of h", num_ant, allowed)
        self._used(h, "h")

    def _plan(self, association: IntArray) -> tuple[IntArray, IntArray]:
        """Prepare a call. Return each stream's link and receiver, [num_arrays, num_streams]."""
        raise NotImplementedError

    def _indices(self, values: IntArray) -> Tensor:
        return backend.constant(values, "int64", self.device)


class TransmitLinks(StreamLinks):
    """A transmit beam is judged on the channel to its stream's own receiver.

    Attributes:
        by_transmitter: the places of the served links among all pairs of arrays.
        shares: [num_rx, num_tx, num_streams], a stream's share among those of its receiver.
    """

    antenna_axis, transmits = "num_tx_ant", True

    def __call__(self, h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor | None]:
        num_rx, num_tx, _ = self.sizes
        links = backend.transpose(h, (0, 1, 3, 4, 2, 5, 6))
        links = backend.reshape(links, [-1, num_rx * num_tx, *links.shape[3:]])
        if self.num_links < num_rx * num_tx:
            links = backend.take(links, self._served, 1)
        return links, None if no is None else backend.take(no, self._served // num_tx, 1)

    def best_pairs(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Return the beams of both ends, each [batch, num_arrays, num_streams].

        `scores` is [batch, num_tx, num_streams_per_tx, num_tx_beams, num_rx_beams].
        """
        num_rx, num_tx, num_streams = self.sizes
        transmitters = [j for j in range(num_tx) for _ in range(num_streams)]
        flat = backend.reshape(scores, [-1, num_tx * num_streams, *scores.shape[3:]])
        valid = guards.per_sample(backend.is_finite(flat))[:, None]
        at_tx, at_rx = (
            backend.where(valid, index, 0 * index - 1)
            for index in best_pairs(flat, transmitters, self._receiver_of)
        )
        by_receiver = backend.take(at_rx, self._by_receiver, 1)
        return (
            backend.reshape(at_tx, [-1, num_tx, num_streams]),
            backend.reshape(by_receiver, [-1, num_rx, len(transmitters) // num_rx]),
        )

    def _plan(self, association: IntArray) -> tuple[IntArray, IntArray]:
        num_tx, receivers = association.shape[1], association.argmax(axis=0)
        pair = receivers * num_tx + np.arange(num_tx)[:, None]
        served, link_of_stream = np.unique(pair, return_inverse=True)
        self._served = self._indices(served)
        self.by_transmitter = self._indices(served[np.argsort(served % num_tx, kind="stable")])
        self._receiver_of = tuple(receivers.ravel().tolist())
        self._by_receiver = self._indices(np.argsort(receivers.ravel(), kind="stable"))
        self.shares = backend.constant(association / association[0].sum(), "float64", self.device)
        return link_of_stream.reshape(pair.shape), receivers


class ReceiveLinks(StreamLinks):
    """A receive beam is judged on the channel from its own stream."""

    antenna_axis, transmits = "num_rx_ant", False

    def __call__(self, h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor | None]:
        num_rx, num_tx, num_streams = self.sizes
        num_ant, num_far, grid = h.shape[2], h.shape[4], h.shape[5:]
        links = backend.transpose(h, (0, 1, 3, 4, 2, 5, 6))
        if self.sees_streams(h):
            links = backend.reshape(links, [-1, num_rx * num_tx * num_streams, num_ant, 1, *grid])
            served = self._wanted
        else:
            # Antennas that are not yet streams all count for each of their transmitter's streams.
            links = backend.reshape(links, [-1, num_rx * num_tx, num_far, num_ant, *grid])
            links = backend.transpose(links, (0, 1, 3, 2, 4, 5))
            served = self._wanted // num_streams
        no = None if no is None else backend.take(no, self._wanted // (num_tx * num_streams), 1)
        return backend.take(links, served, 1), no

    def _plan(self, association: IntArray) -> tuple[IntArray, IntArray]:
        self._wanted = self._indices(np.flatnonzero(association))
        links = np.arange(association.sum()).reshape(len(association), -1)
        return links, links // links.shape[1]
