"""Finds the package beside this folder in a clone, and inside it in a source distribution."""

import re
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE if (_HERE / "PKG-INFO").exists() else _HERE.parent


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        source = (_ROOT / "sionna_squint" / "__init__.py").read_text(encoding="utf-8")
        (metadata["version"],) = re.findall(r'__version__ = "(.+)"', source)


class Package(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        licence = "sionna_squint/LICENSE" if self.target_name == "wheel" else "LICENSE"
        for source, target in (("sionna_squint", "sionna_squint"), ("LICENSE", licence)):
            build_data["force_include"][str(_ROOT / source)] = target
