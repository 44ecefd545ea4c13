"""What all stages of a link are told."""

from typing import Any

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ...tensors.band import Band
from ...tensors.sionna_layer import DTYPES
from ...tensors.streams import stream_association
from ...validation import refusal


class Plan:
    """A link's grid, its users, and where its tensors live.

    A user is a transmitter and a receiver that it serves. Users are numbered as their streams are.

    Attributes:
        served: [num_rx, num_tx], which pairs are users.
        in_time: whether the link sends samples.
        placement: the keywords that give a block the link's precision and device.
    """

    def __init__(
        self,
        grid: ResourceGrid,
        carrier: float,
        streams: StreamManagement | None,
        squint: bool,
        in_time: bool,
        placement: dict[str, Any],
    ) -> None:
        self.grid, self.carrier, self.band = grid, carrier, Band.of(grid, carrier)
        self.squint, self.in_time, self.placement = squint, in_time, placement
        self.cdtype, self.device = DTYPES[placement["precision"]][1], placement.get("device")
        self.bandwidth = float(grid.bandwidth)
        sent = (int(grid.num_tx), int(grid.num_streams_per_tx))
        association = stream_association(streams, *sent)
        if association.shape[1:] != sent:
            name = "the transmitters and streams of stream_management"
            raise refusal(name, association.shape[1:], f"those of resource_grid, {sent}")
        self.num_rx, self.num_tx, self.num_streams_per_tx = association.shape
        self.streams = streams or StreamManagement(np.ones((1, sent[0]), int), sent[1])
        self.served = association.any(2)
        self.num_users = int(self.served.sum())
        self.num_streams = self.num_tx * self.num_streams_per_tx
        self.num_streams_per_user = self.num_streams // self.num_users
