"""Whom to ask to relax which restriction, so that the most people get a place."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from facilitator.engine.results import Advice as Advice
    from facilitator.engine.results import Relaxation as Relaxation
    from facilitator.engine.advice import advise as advise
    from facilitator.engine.market import Market as Market
    from facilitator.errors import FacilitatorError as FacilitatorError
    from facilitator.errors import InputError as InputError
    from facilitator.inputs.reading import read_market as read_market

# Imported on first use, so that `facilitator --help` does not load the compiler.
_HOMES = {
    "Advice": "engine.results",
    "FacilitatorError": "errors",
    "InputError": "errors",
    "Market": "engine.market",
    "Relaxation": "engine.results",
    "advise": "engine.advice",
    "read_market": "inputs.reading",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
