"""From a layer's channel to `precoding.beam_choice`, on a sample of the resource elements."""

from ...precoding.beam_choice import UNMIXED, further_beams
from ...precoding.setting import Setting
from ...tensors import backend, guards
from ...tensors.arithmetic import arange, like, pad_rank, turn
from ...tensors.backend import Tensor
from .noise import under_unit_noise
from .stream_links import StreamLinks

MOST_SAMPLES = 64


class JointChoice:
    """Chooses an array's further beams by the SE of its streams together."""

    def __init__(self, links: StreamLinks) -> None:
        self._links, (_, num_streams), num_users = links, links.shape, links.num_users
        stage = "eigenmodes" if num_users == 1 else "zero-forcing"
        self._mixed = Setting([], [], num_streams, num_users, stage).to_text()
        self._unmixed = Setting([], [], num_streams, num_users, UNMIXED).to_text()
        self._from_streams = Setting([], [], num_streams, num_streams, "lmmse").to_text()

    def __call__(
        self,
        h: Tensor,
        no: Tensor,
        power: Tensor | None,
        beams: tuple[Tensor, Tensor | None, Tensor],
        choice: tuple[Tensor, Tensor, Tensor],
        is_mixed: bool,
    ) -> Tensor:
        """Return [batch, num_arrays, num_rf_chains]. `h`, `power` and `beams` share subcarriers.

        Args:
            no: from `checked_noise`.
            beams: all weights, their delays or None, and each subcarrier's `f / f_c - 1`.
            choice: `first`, `alone` and `rivalry` of `further_beams`, with an axis of arrays.
            is_mixed: whether a digital stage follows, as it always does at a receiver.
        """
        links, (weights, delays, offsets), (*_, num_symbols, width) = self._links, beams, h.shape
        count = min(MOST_SAMPLES, width)
        # They lie evenly over the band, and take the symbols in turn.
        steps = arange(count, h, "int64")
        subcarriers, symbols = (2 * steps + 1) * width // (2 * count), steps % num_symbols

        def sampled(tensor: Tensor) -> Tensor:
            *_, length, breadth = tensor.shape
            flat = backend.reshape(tensor, [-1, *tensor.shape[1:-2], length * breadth])
            return backend.take(flat, symbols % length * breadth + subcarriers % breadth, -1)

        h, noise = under_unit_noise(sampled(h)[..., None, :], no, links.transmits)
        # Factorisations raise or hang on NaN. The caller marks such samples.
        is_finite = guards.per_sample(backend.is_finite(backend.real(h) + backend.imag(h)))
        h = backend.where(pad_rank(is_finite, 7), h, like(0, h))
        sees_streams = links.sees_streams(h)
        rows = links.by_stream(links(h, None)[0][:, :, :, :, 0])
        rows = rows if sees_streams else rows[:, :, :: links.shape[1] // links.num_users]
        rows = backend.transpose(rows, (0, 1, 5, 2, 4, 3))
        rows = backend.reshape(rows, [-1, count, rows.shape[3] * rows.shape[4], rows.shape[5]])
        known = {"rows": rows, "noise": None if noise is None else _flat(noise), "powers": None}
        if power is not None:
            power = backend.transpose(_flat(sampled(power)), (0, 2, 1))
            known["powers"] = backend.where(power > 0, power, like(0, power))
        weights = like(weights, rows)[:, None]
        if delays is not None:
            cycles = -delays[:, None] * backend.take(offsets, subcarriers)[:, None]
            weights = weights * turn(cycles, backend.dtype_of(rows))
        setting = self._from_streams if sees_streams else self._mixed if is_mixed else self._unmixed
        (index,) = further_beams(setting, known, weights, *[_flat(x) for x in choice])
        return backend.reshape(index, [-1, links.shape[0], index.shape[1]])


def _flat(tensor: Tensor) -> Tensor:
    """Merge the batch and the arrays."""
    return backend.reshape(tensor, [-1, *tensor.shape[2:]])
