import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
# The test workers fill the cores already, and thread pools that spin would starve each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# The tests' tensors are tiny, so optimising XLA's machine code takes far longer than running it.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# The import contracts keep what these test from loading a framework.
NUMPY_ONLY = (
    *(
        f"{top}/{name}/"
        for top in ("tests", "sionna_squint")
        for name in ("design", "formats", "theory")
    ),
    *(f"tests/test_{name}.py" for name in ("codebook", "patterns", "plots", "rings")),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(NUMPY_ONLY):
            item.add_marker(pytest.mark.numpy_only)
