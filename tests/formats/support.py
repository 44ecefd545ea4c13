"""Shared by the tests of the formats."""

import ast
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

from sionna_squint import ArrayLayout, Cells, Codebook, Rings
from sionna_squint.formats import CodebookFileError, CodebookLossWarning, load_codebook

SAMPLES = Path(__file__).parent / "samples"
MANUAL = Path(__file__).parents[2] / "docs" / "formats.md"
ROWS = {"beams": "rows", "conjugate": False}
# Two beams, three antennas, and no symmetry that would hide a transpose or a conjugate.
MATRIX = np.array([[1 + 2j, 0.5 - 0.25j, -1.5], [0.125j, -2 - 1j, 3 + 0.75j]])


def assert_weights(codebook, matrix=MATRIX, atol=1e-14):
    unit = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    assert codebook.weights.shape == unit.shape
    np.testing.assert_allclose(codebook.weights, unit, rtol=0, atol=atol)


def refusal_of(path, **options):
    """Return the message with which a file is refused, after the file's name."""
    with pytest.raises(CodebookFileError) as caught:
        load_codebook(path, **options)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value).removeprefix(f"{path}: ")


def hints(message):
    """Return the options that an error spells out with a value, in its order."""
    found = re.findall(r"""(\w+)=("[^"]*"|\{.*?\}|\w+) \(--""", message)
    return [{name: ast.literal_eval(value)} for name, value in found]


def written(folder, content, name="codebook.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def octave(folder, script):
    if not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    command = ["octave-cli", "--norc", "--quiet", "--no-history", "--eval", script]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def save_lossy(codebook, path, **options):
    with warnings.catch_warnings(action="ignore", category=CodebookLossWarning):
        codebook.save(path, **options)
    return path


def with_every_field():
    """A dual-polarised planar codebook whose numbers are exact in binary."""
    return Codebook(
        0.5 * 1j ** np.outer(np.arange(4), np.arange(4)),
        layout=ArrayLayout([[-0.25, 0], [0.25, 0], [-0.25, 0], [0.25, 0]], [0, 0, 1, 1]),
        cells=Cells([-0.75, 0.125, 1], [1, 0], users="azimuth"),
        vertical_cells=Cells([-0.5, 0.5]),
        delays=np.arange(16).reshape(4, 4) / 8,
        design={"method": "sample", "sector_deg": [-60, 60], "seed": None, "note": "é"},
        history=np.arange(8).reshape(4, 2),
        gap=[0, 0.5, 0.25, 0],
    )


def with_rings():
    """A near-field codebook whose numbers are exact in binary."""
    return Codebook(
        0.5 * 1j ** np.outer(np.arange(4), np.arange(4)),
        cells=Cells([-0.75, 0.125, 1], [1, 0]),
        rings=Rings([0.5, 2, np.inf], 60e9),
        delays=np.arange(16).reshape(4, 4) / 8,
        design={"method": "sample", "certified": False},
        gap=[0, 0.5, 0.25, 0],
    )
