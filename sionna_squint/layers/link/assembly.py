"""From a link's arguments to a choice for each stage."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...codebook import Codebook
from ...geometry import SPEED_OF_LIGHT
from ...rings import check_distances
from ...theory.prefix import time_lags
from ...validation import refusal
from ..bases.codebook_layer import warn_of_idle_delays
from .air import InSamples, OnSubcarriers
from .arguments import common_streams
from .beam_shortcut import BeamShortcut
from .chain_taps import ChainTaps
from .channel import Channel
from .ends import End, end_for
from .estimation import Estimation
from .knowledge import Knowledge
from .line_of_sight import LineOfSight
from .model_users import ModelUsers, refuse_places
from .own_cell import OwnCell
from .plan import Plan
from .training import Training
from .weights import Weights


class Stages:
    """The chain `users`, `channel`, `knowledge`, `weights` and `air`.

    Attributes:
        shortcut: does the work of the middle three, where it applies.
    """

    def __init__(self, given: SimpleNamespace, placement: dict[str, Any]) -> None:
        streams = common_streams(given.stream_management, given.codebook, given.combiner)
        grid, in_time = given.resource_grid, given.domain == "time"
        plan = Plan(grid, given.carrier_frequency, streams, given.squint, in_time, placement)
        self.plan, self.users = plan, _users(plan, given)
        source, has_model = self.users.source, given.channel_model is not None
        self.channel = Channel(plan, source, has_model and given.normalize_channel)
        # On subcarriers and with perfect CSI, a common delay would only turn the noise.
        timed = in_time or not given.perfect_csi
        tx, rx = _ends(plan, source, given, timed)
        self.knowledge = _knowledge(plan, self.users, self.channel, tx, rx, given)
        self.weights = Weights(plan, tx, rx)
        self.shortcut = _shortcut(plan, tx, self.knowledge, given, timed)
        self.air: Any = OnSubcarriers(**placement)
        if in_time:
            lead = tx.lead + rx.lead if self.shortcut is None else self.shortcut.lead
            lags = time_lags(plan.bandwidth, lead, self.users.spread)
            self.air = InSamples(grid, *lags, ChainTaps(plan, self.channel, *lags), **placement)


def _users(plan: Plan, given: SimpleNamespace) -> Any:
    places = {"phi": given.phi, "psi": given.psi, "distance": given.distance}
    if given.maximum_delay_spread is not None and (not plan.in_time or given.channel_model is None):
        allowed = 'left out unless there is a channel_model and domain="time"'
        raise refusal("maximum_delay_spread", given.maximum_delay_spread, allowed)
    if given.channel_model is not None:
        refuse_places(**places)
        return ModelUsers(plan, given.channel_model, given.topology, given.maximum_delay_spread)
    if given.topology is not None:
        raise refusal("topology", given.topology, "left out without a channel_model")
    users = LineOfSight(plan, _array(given.codebook), _array(given.combiner), **places)
    for name, value in places.items():
        if np.shape(value) not in ((), (plan.num_users,)):
            raise refusal(
                name, value, f"a single number, or one for each of {plan.num_users} users"
            )
    if given.distance is not None:
        reach = users.layout(users.end).reach * SPEED_OF_LIGHT / plan.carrier
        check_distances(given.distance, "distance", reach)
    return users


def _array(end: Any) -> Any:
    """Return the codebook or the layout that an end's argument has."""
    array = getattr(end, "codebook", end)
    if array is None or isinstance(array, Codebook):
        return array
    if end.layout is None:
        allowed = "given on a line of sight, where no channel_model tells the array"
        raise refusal(f"the {type(end).__name__}'s layout", None, allowed)
    return end.layout


def _ends(plan: Plan, source: Any, given: SimpleNamespace, timed: bool) -> tuple[End, End]:
    if plan.num_streams_per_user > (most := min(source.rx.num_ant, source.tx.num_ant)):
        allowed = f"at most {most}, the antennas of channel_model's smaller array"
        raise refusal("the streams of a user", plan.num_streams_per_user, allowed)
    sending, receiving = given.codebook, given.combiner
    has_array = isinstance(sending, Codebook) and sending.num_ant > 1
    if has_array and receiving is None and source.tx.num_ant == 1:
        sending, receiving = None, sending
    tx = end_for(plan, source, "tx", sending, timed)
    rx = end_for(plan, source, "rx", receiving, timed)
    for end in (tx, rx):
        if end.beams is not None:
            warn_of_idle_delays(end.beams.codebook, plan.squint)
    return tx, rx


def _knowledge(
    plan: Plan, users: Any, channel: Channel, tx: End, rx: End, given: SimpleNamespace
) -> Knowledge:
    options = (given.beam_training, given.probes, given.num_repetitions, given.detector)
    if given.beam_training is not None:
        if given.estimator is not None:
            raise refusal("beam_training", given.beam_training, "None with an estimator")
        return Training(plan, channel, tx, rx, users.spread, *options)
    for name, default in (("probes", None), ("num_repetitions", 1), ("detector", "energy")):
        if (value := getattr(given, name)) != default:
            raise refusal(name, value, "left out with beam_training=None, which sends no pilots")
    if given.estimator is not None:
        return Estimation(plan, users.source, tx, rx, given)
    station = tx if given.combiner is None else rx
    if _is_lone_beam(plan, given) and station.beams is not None:
        return OwnCell(plan, station.beams.codebook, users.end)
    return Knowledge()


def _shortcut(
    plan: Plan, tx: End, knowledge: Knowledge, given: SimpleNamespace, timed: bool
) -> BeamShortcut | None:
    if not _is_lone_beam(plan, given) or tx.beams is None or tx.designs:
        return None
    codebook = tx.beams.codebook
    if not codebook.is_linear and codebook.rings is None:
        return None
    training = knowledge if isinstance(knowledge, Training) else None
    return BeamShortcut(plan, codebook, training, timed, given.distance is not None)


def _is_lone_beam(plan: Plan, given: SimpleNamespace) -> bool:
    """Return whether one stream takes a line of sight with weights at one end, as in the theory."""
    has_one_end = given.codebook is None or given.combiner is None
    needs_rays = given.channel_model is not None or given.estimator is not None
    return not needs_rays and plan.num_streams == 1 and has_one_end
