"""The one exception that bioadc raises for bad input."""

from bioadc.analog_models.errors import BioadcError, unknown

__all__ = ["BioadcError", "unknown"]
