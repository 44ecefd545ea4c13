"""Knowledge from a channel estimator's pilots."""

from types import SimpleNamespace
from typing import Any

from ...adapters.arrays import check_fit
from ...adapters.source import RaySource
from ...tensors import backend
from ...tensors.backend import Tensor
from ...tensors.band import Band
from ...validation import check_decibels, check_scalar, refusal
from ..bases.hybrid_designer import HybridDesigner
from ..channel_estimator import HybridChannelEstimator
from .channel import Draw
from .ends import End
from .knowledge import Knowledge, Known
from .plan import Plan


class Estimation(Knowledge):
    """The estimate from pilots that meet the channel at the start of the draw.

    They are sent on subcarriers in either domain, as if their prefix were long enough.
    """

    def __init__(
        self, plan: Plan, source: RaySource, tx: End, rx: End, given: SimpleNamespace
    ) -> None:
        own = given.estimator.arguments()
        _check_band(Band.of(own["resource_grid"], own["carrier_frequency"]), plan.band)
        end = _listening_end(source, tx, rx, own["end"])
        own |= {"resource_grid": plan.grid, "stream_management": plan.streams, "end": end}
        own["squint"] = own["squint"] and plan.squint
        for name, side in (("layout", end), ("far_layout", "rx" if end == "tx" else "tx")):
            own[name] = _layout(name, own[name], source, side)
        layer = given.codebook if end == "tx" else given.combiner
        if isinstance(layer, HybridDesigner):
            own |= _hardware(own, layer.get_config())
        elif (beams := (tx if end == "tx" else rx).beams) is not None:
            own["phase_bits"] = _coarser(own["phase_bits"], beams.codebook.design.get("phase_bits"))
        self._estimator = HybridChannelEstimator(**own, **plan.placement)
        self.num_pilots, self.probes = self._estimator.num_pilots, self._estimator.probes
        self._no = None if given.pilot_snr_db is None else 10 ** (-given.pilot_snr_db / 10)

    def __call__(self, places: Any, draw: Draw, no: Tensor) -> Known:
        h = backend.stop_gradient(draw.h[:, :, :, :, :, :1])
        return Known(Draw(draw.rays, self._estimator(h, no if self._no is None else self._no)))


def checked_estimator(estimator: Any, pilot_snr_db: Any) -> dict[str, Any]:
    """Return those two arguments of a link."""
    if not isinstance(estimator, HybridChannelEstimator | None):
        raise refusal("estimator", estimator, "a HybridChannelEstimator or None")
    if pilot_snr_db is not None:
        if estimator is None:
            raise refusal("pilot_snr_db", pilot_snr_db, "left out without an estimator")
        pilot_snr_db = check_scalar("pilot_snr_db", check_decibels("pilot_snr_db", pilot_snr_db))
    return {"estimator": estimator, "pilot_snr_db": pilot_snr_db}


def _check_band(ours: Band, links: Band) -> None:
    for name in ("carrier_frequency", "subcarrier_spacing", "fft_size", "used"):
        value, wanted = (getattr(band, name) for band in (ours, links))
        if name == "used":
            name, value, wanted = "used subcarriers", value.tolist(), wanted.tolist()
        if value != wanted:
            raise refusal(f"the estimator's {name}", value, "the link's")


def _listening_end(source: RaySource, tx: End, rx: End, stated: str | None) -> str:
    ends = {"tx": tx, "rx": rx}
    weighted = [name for name, end in ends.items() if end.designs or end.beams is not None]
    if not weighted:
        raise refusal("codebook", None, "given with an estimator, unless a combiner is")
    return stated or max(weighted, key=lambda name: getattr(source, name).num_ant)


def _layout(name: str, stated: Any, source: RaySource, end: str) -> Any:
    layout = source.layout(end)
    try:
        check_fit(stated or layout, layout)
    except ValueError:
        allowed = f"that of the link's {end} array, or left out"
        raise refusal(f"the estimator's {name}", stated, allowed) from None
    return layout


def _hardware(own: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    """The pilots pass the chains and phase shifters that the data does, and no better ones."""
    chains, is_split = layer["num_rf_chains"], layer["connection"] == "subarrays"
    is_more = own["num_rf_chains"] > chains and layer["method"] != "digital"
    if is_more or (is_split and own["num_rf_chains"] != chains):
        allowed = f"{'' if is_split else 'at most '}the array's, {chains}"
        raise refusal("the estimator's num_rf_chains", own["num_rf_chains"], allowed)
    connection = "subarrays" if is_split else own["connection"]
    return {
        "phase_bits": _coarser(own["phase_bits"], layer["phase_bits"]),
        "connection": connection,
    }


def _coarser(*phase_bits: int | None) -> int | None:
    return min((bits for bits in phase_bits if bits is not None), default=None)
