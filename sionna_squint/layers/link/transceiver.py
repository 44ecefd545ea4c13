"""Sionna's blocks from bits to the resource grid and back, with codewords for each user."""

import math
from typing import Any

import numpy as np
from sionna.phy.fec.interleaving import Deinterleaver, RandomInterleaver
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, ResourceGridMapper

from ...tensors import backend
from ...tensors.arithmetic import like
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from ...tensors.saving import grid_for
from ...validation import CODERATES, refusal
from .plan import Plan

_MIN_RATE, _MAX_RATE = CODERATES
_MIN_INFO_BITS = 12
_INTERLEAVER_SEED = 1


def codeword_sizes(num_bits: int, coderate: float) -> tuple[int, int, int]:
    """Return the count, `k` and `n` of the fewest equal 5G LDPC codewords that fill `num_bits`."""
    # Only the smaller base graph goes below rate 1/3.
    most_info_bits = 8448 if coderate > 0.34 else 3824
    count = max(1, math.ceil(num_bits * coderate / (most_info_bits - 1)))
    n = num_bits // count
    k = min(max(round(n * coderate), math.ceil(n * _MIN_RATE)), math.floor(n * _MAX_RATE))
    if k < _MIN_INFO_BITS:
        allowed = f"at least {_MIN_INFO_BITS} for 5G LDPC (use a larger grid, or coderate=None)"
        raise refusal("the information bits that resource_grid holds", k, allowed)
    return count, k, n


def _decoder_for(encoder: LDPC5GEncoder, placement: dict[str, Any]) -> LDPC5GDecoder:
    # Sionna 1.2 cuts its whole matrix away when it prunes a code that sends every parity bit.
    punctured = encoder.n_ldpc - (encoder.k_ldpc - encoder.k) - encoder.n - 2 * encoder.z
    return LDPC5GDecoder(encoder, hard_out=True, prune_pcm=bool(punctured > 0), **placement)


def _interleavers(num_bits: int, placement: dict[str, Any]) -> tuple[Any, Any]:
    if backend.IS_TENSORFLOW:
        interleaver = RandomInterleaver(seed=_INTERLEAVER_SEED, **placement)
        return interleaver, Deinterleaver(interleaver, **placement)
    # Sionna 2 makes a generator in each call, which breaks a compiled graph. Its order is fixed.
    interleaver = RandomInterleaver(seed=_INTERLEAVER_SEED, precision="double", device="cpu")
    order = backend.to_numpy(interleaver(np.arange(num_bits, dtype=float)[None]))[0]
    return _Permutation(order, placement), _Permutation(np.argsort(order), placement)


class _Permutation:
    def __init__(self, order: np.ndarray, placement: dict[str, Any]) -> None:
        self._order = backend.constant(order, "int64", placement.get("device"))

    def __call__(self, bits: Tensor) -> Tensor:
        return backend.take(bits, self._order, 1)


class Transceiver:
    """The first block and the last: each user's bits onto its streams, and back."""

    def __init__(
        self,
        plan: Plan,
        num_bits_per_symbol: int,
        coderate: float | None,
        perfect_csi: bool,
        interpolation_type: str = "nn",
    ) -> None:
        placement = plan.placement
        grid = grid_for(plan.grid, **placement)
        self._plan, self._used = plan, UsedSubcarriers(grid)
        self._bits_a_stream: int = int(grid.num_data_symbols) * num_bits_per_symbol
        self._num_bits: int = plan.num_streams_per_user * self._bits_a_stream
        if self._num_bits == 0:
            raise refusal("the data symbols of resource_grid", 0, "at least 1")
        if not perfect_csi and int(grid.num_pilot_symbols) == 0:
            raise refusal("perfect_csi", False, "True unless resource_grid has a pilot_pattern")
        self._is_coded = coderate is not None
        whole_grid: tuple[int, int, int] = (1, self._num_bits, self._num_bits)
        sizes = whole_grid if coderate is None else codeword_sizes(self._num_bits, coderate)
        self.num_codewords, self.k, self.n = sizes
        self.coderate = self.num_codewords * self.k / self._num_bits

        self._source = BinarySource(**placement)
        if self._is_coded:
            self._encoder = LDPC5GEncoder(self.k, self.n, **placement)
            self._decoder = _decoder_for(self._encoder, placement)
            # Stretches of the band fade, and whole streams, so every codeword is spread over all.
            self._interleaver, self._deinterleaver = _interleavers(self._num_bits, placement)
        self._mapper = Mapper("qam", num_bits_per_symbol, **placement)
        self._grid_mapper = ResourceGridMapper(grid, **placement)
        self._estimator = (
            None if perfect_csi else LSChannelEstimator(grid, interpolation_type, **placement)
        )
        self._equalizer = LMMSEEqualizer(grid, plan.streams, **placement)
        # The sign of a max-log ratio picks the nearest symbol, which is what `uncoded_ber` counts.
        method = "app" if self._is_coded else "maxlog"
        self._demapper = Demapper(method, "qam", num_bits_per_symbol, **placement)

    def send(self, batch_size: Any) -> tuple[Tensor, Tensor]:
        """Return random bits, [batch, num_users, num_codewords, k], and their resource grid."""
        plan, count = self._plan, batch_size * self._plan.num_users
        b = self._source([count, self.num_codewords, self.k])
        bits = self._encode(b, count) if self._is_coded else b
        bits = backend.reshape(
            bits, [-1, plan.num_tx, plan.num_streams_per_tx, self._bits_a_stream]
        )
        return self._by_user(b), self._grid_mapper(self._mapper(bits))

    def receive(self, y: Tensor, h: Tensor, no: Tensor) -> Tensor:
        """Return the bits' estimates. With perfect CSI, `h` is the channel; `no` is [batch]."""
        if self._estimator is None:
            h_hat, error_variance = self._used(h, "h"), like(0, no)
        else:
            h_hat, error_variance = self._estimator(y, no)
        llr = self._demapper(*self._equalizer(y, h_hat, error_variance, no))
        # In an exact null the equaliser divides 0 by 0, where nothing is known of the bit.
        llr = backend.where(backend.is_finite(llr), llr, like(0, llr))
        llr = backend.reshape(llr, [-1, self._num_bits])
        return self._by_user(self._decode(llr) if self._is_coded else like(llr > 0, llr))

    def _by_user(self, bits: Tensor) -> Tensor:
        return backend.reshape(bits, [-1, self._plan.num_users, self.num_codewords, self.k])

    def _encode(self, b: Tensor, count: Any) -> Tensor:
        num_coded = self.num_codewords * self.n
        bits = backend.reshape(self._encoder(b), [-1, num_coded])
        if num_coded < self._num_bits:
            bits = backend.concat([bits, self._source([count, self._num_bits - num_coded])], 1)
        return self._interleaver(bits)

    def _decode(self, llr: Tensor) -> Tensor:
        llr = self._deinterleaver(llr)[:, : self.num_codewords * self.n]
        return self._decoder(backend.reshape(llr, [-1, self.num_codewords, self.n]))
