"""Files of rays."""

from .native import VERSION, VERSION_FIELD, load, save

__all__ = ["VERSION", "VERSION_FIELD", "load", "save"]
