import tomllib
from pathlib import Path

import sionna_squint as sq

ROOT = Path(__file__).parents[1]


def project(folder):
    return tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]


def test_the_core_distribution_differs_only_in_its_sionna():
    default, core = project("."), project("core")
    assert default["dependencies"] == ["sionna-no-rt>=1.2,<2", *core["dependencies"]]
    for key in ("scripts", "requires-python", "license"):
        assert default[key] == core[key]
    for extra in ("cluster", "test", "bench"):
        assert default["optional-dependencies"][extra] == core["optional-dependencies"][extra]


def test_the_citation_names_this_version():
    assert f"\nversion: {sq.__version__}\n" in (ROOT / "CITATION.cff").read_text()
