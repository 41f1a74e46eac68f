"""Hear where something happened.

The names in `__all__` are the whole Python interface; the modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from soundranger.api import locate
    from soundranger.config.loader import load_array
    from soundranger.errors import InputError
    from soundranger.localization.lateration import multilaterate
    from soundranger.pipeline.stream import Stream
    from soundranger.publishing.subscriber import subscribe
    from soundranger.reports.exports import columns

__version__ = "0.1.0"
__all__ = ["InputError", "Stream", "columns", "load_array", "locate", "multilaterate", "subscribe"]

# Loaded on first use, so that `--help` and a subscriber start without NumPy or Numba.
_HOMES = {
    "InputError": "errors",
    "Stream": "pipeline.stream",
    "columns": "reports.exports",
    "load_array": "config.loader",
    "locate": "api",
    "multilaterate": "localization.lateration",
    "subscribe": "publishing.subscriber",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'soundranger' has no attribute {name!r}")
    return getattr(import_module(f"soundranger.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
