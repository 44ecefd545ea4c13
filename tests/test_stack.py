import os
import subprocess
import sys

import pytest

import sionna_squint as sq
from sionna_squint import stack


def python(script, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "KERAS_BACKEND"}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=clean | environment, capture_output=True, text=True)


def test_the_numpy_side_loads_nothing_heavy():
    result = python(
        "import sys, sionna_squint as sq\n"
        "sq.average_se(sq.load_codebook(sq.list_codebooks()[0]), 0.01)\n"
        "heavy = 'keras tensorflow torch sionna cvxpy matplotlib h5py dask'.split()\n"
        "print([name for name in heavy if name in sys.modules])"
    )
    assert result.stdout == "[]\n", result.stderr


def test_every_public_name_loads():
    assert all(getattr(sq, name) is not None for name in dir(sq))
    with pytest.raises(AttributeError, match="nonsense"):
        sq.nonsense  # noqa: B018


def test_a_wrong_keras_backend_gets_the_fix():
    result = python("import sionna_squint as sq; sq.SquintLink", KERAS_BACKEND="jax")
    message = result.stderr.splitlines()[-1]
    assert "Keras is set to jax" in message
    assert f"KERAS_BACKEND={stack.needed_backend()}" in message


@pytest.mark.parametrize(
    ("versions", "backend"),
    [({"sionna": "1.2.0", "sionna-no-rt": "1.2.2"}, "tensorflow"), ({"sionna": "2.2.0"}, "torch")],
)
def test_the_backend_follows_sionna(versions, backend, monkeypatch):
    monkeypatch.setattr(stack, "sionna_versions", lambda: versions)
    assert stack.needed_backend() == backend


@pytest.mark.parametrize(
    ("versions", "message"),
    [
        ({}, "found none. Run pip install"),
        ({"sionna": "0.19.2"}, "found sionna 0.19.2"),
        ({"sionna": "2.2.0", "sionna-no-rt": "1.2.2"}, "pip uninstall sionna sionna-no-rt"),
    ],
)
def test_a_missing_or_mixed_sionna_gets_the_fix(versions, message, monkeypatch):
    monkeypatch.setattr(stack, "sionna_versions", lambda: versions)
    with pytest.raises(ImportError, match=message):
        stack.needed_backend()
