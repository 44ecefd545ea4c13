"""The reference sets' pilots, and the error of an estimate."""

import numpy as np

from tests.frameworks import numpy, tensor


def reference_probes(num_probes, num_ant=256):
    """Random 2-bit beams, [num_probes, num_ant]."""
    quarters = np.random.default_rng(1000).integers(0, 4, (256, num_ant))
    return 1j ** quarters[:num_probes] / np.sqrt(num_ant)


def received(h, probes, no):
    """Return what `estimate` takes, with independent noise seeded by each sample's place."""
    size = (h.shape[6], h.shape[2], len(probes), 2)
    noise = [np.random.default_rng(2000 + i).normal(size=size) @ [1, 1j] for i in range(len(h))]
    white = np.sqrt(no / 2) * np.moveaxis(noise, 1, 3)[:, None, :, None, :, None]
    return np.einsum("qn,biajntm->biajqtm", probes, h, optimize=True) + white


def nmse_db(h_hat, h):
    """The mean over the samples of each one's ratio."""
    h_hat, h = (numpy(tensor(x)).astype(complex).reshape(len(x), -1) for x in (h_hat, h))
    return 10 * np.log10(np.mean(np.sum(np.abs(h_hat - h) ** 2, 1) / np.sum(np.abs(h) ** 2, 1)))
