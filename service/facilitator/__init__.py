"""Whom to ask to relax which restriction, so that the most people get a place."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from facilitator.advising.health import status as status
    from facilitator.analysis.allocating import allocate as allocate
    from facilitator.analysis.auditing import audit as audit
    from facilitator.analysis.bottlenecks import bottlenecks as bottlenecks
    from facilitator.analysis.campaign_simulation import simulate_campaign as simulate_campaign
    from facilitator.analysis.explanation import explain as explain
    from facilitator.analysis.frontier import frontier as frontier
    from facilitator.analysis.placement import Audit as Audit
    from facilitator.analysis.placement import Placement as Placement
    from facilitator.analysis.simulation import simulate as simulate
    from facilitator.analysis.verification import verify as verify
    from facilitator.client import Client as Client
    from facilitator.client import connect as connect
    from facilitator.engine.advice import advise as advise
    from facilitator.engine.market import Market as Market
    from facilitator.engine.results import Advice as Advice
    from facilitator.engine.results import ExtraPlaces as ExtraPlaces
    from facilitator.engine.results import Relaxation as Relaxation
    from facilitator.errors import FacilitatorError as FacilitatorError
    from facilitator.errors import InputError as InputError
    from facilitator.errors import UnavailableError as UnavailableError
    from facilitator.inputs.allocations import read_allocation as read_allocation
    from facilitator.inputs.inspection import inspect as inspect
    from facilitator.inputs.reading import read_dataset as read_dataset
    from facilitator.inputs.reading import read_market as read_market
    from facilitator.report.page import write_report as write_report
    from facilitator.report.plots import plot_frontier as plot_frontier
    from facilitator.report.plots import plot_simulation as plot_simulation
    from facilitator.report.result_sheets import write_placement as write_placement
    from facilitator.settings import Settings as Settings
    from facilitator.settings import load_settings as load_settings
    from facilitator.stack.control import down as down
    from facilitator.stack.control import up as up
    from facilitator.stack.doctor import doctor as doctor

# Imported on first use, so that `facilitator --help` does not load the compiler.
_HOMES = {
    "Advice": "engine.results",
    "Client": "client",
    "connect": "client",
    "status": "advising.health",
    "UnavailableError": "errors",
    "FacilitatorError": "errors",
    "InputError": "errors",
    "Market": "engine.market",
    "ExtraPlaces": "engine.results",
    "Relaxation": "engine.results",
    "advise": "engine.advice",
    "inspect": "inputs.inspection",
    "read_dataset": "inputs.reading",
    "read_market": "inputs.reading",
    "allocate": "analysis.allocating",
    "audit": "analysis.auditing",
    "read_allocation": "inputs.allocations",
    "write_placement": "report.result_sheets",
    "Audit": "analysis.placement",
    "Placement": "analysis.placement",
    "bottlenecks": "analysis.bottlenecks",
    "explain": "analysis.explanation",
    "frontier": "analysis.frontier",
    "simulate": "analysis.simulation",
    "simulate_campaign": "analysis.campaign_simulation",
    "verify": "analysis.verification",
    "plot_frontier": "report.plots",
    "plot_simulation": "report.plots",
    "write_report": "report.page",
    "Settings": "settings",
    "load_settings": "settings",
    "doctor": "stack.doctor",
    "down": "stack.control",
    "up": "stack.control",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
