"""Beam squint for Sionna: wideband array channels, codebooks and links.

The names in `__init__.pyi` load on first use, so that importing the package loads no framework.
"""

import lazy_loader

from . import stack

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

stack.prefer_backend()
stack.announce_layers(__getattr__)
