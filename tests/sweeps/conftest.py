import pytest

from tests.sweeps.cases import FakeUnits


@pytest.fixture
def fake_units(monkeypatch):
    return FakeUnits.install(monkeypatch)
