"""Write files on one stack and check them on the other: `write FOLDER`, `read FOLDER`, or both."""

import sys
from pathlib import Path

import numpy as np

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, relative_error

# isort: split
import keras

PHI = np.linspace(-1, 1, 9)
CODEBOOK = sq.delay_steering_codebook(32, 16, 2)


def channel():
    return numpy(sq.SquintedULAChannel(grid(), 32, CARRIER, precision="double")(PHI))


def write(folder):
    folder.mkdir()
    np.save(folder / "h.npy", channel())
    CODEBOOK.save(folder / "codebook.npz")
    phi, layer = keras.Input(()), sq.BeamformedChannel(grid(), CODEBOOK, CARRIER, trainable=True)
    model = keras.Model(phi, sq.SpectralEfficiency()(layer(phi), 1.0))
    model.save(folder / "model.keras")
    np.save(folder / "se.npy", model.predict(PHI, verbose=0))
    small = {"coderate": None, "fft_size": 16, "max_draws": 100, "jit_compile": False}
    results = sq.sweep(
        CODEBOOK, 2e9, -15, carrier_frequency=CARRIER, out=folder / "sweep", progress=False, **small
    )
    np.save(folder / "ber.npy", results["ber"])


def read(folder):
    assert relative_error(channel(), np.load(folder / "h.npy")) < 1e-13
    assert sq.load_codebook(folder / "codebook.npz") == CODEBOOK
    se = keras.models.load_model(folder / "model.keras").predict(PHI, verbose=0)
    assert relative_error(se, np.load(folder / "se.npy")) < 1e-5
    assert np.array_equal(sq.load_sweep(folder / "sweep")["ber"], np.load(folder / "ber.npy"))
    print(f"{keras.config.backend()} reads what {folder.name} stored")


if __name__ == "__main__":
    for action, folder in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        {"write": write, "read": read}[action](Path(folder))
