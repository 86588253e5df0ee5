"""The options that say how to read a market's files. Light to import, for the command's sake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from facilitator.saving import File

if TYPE_CHECKING:
    from facilitator.engine.market import Market
    from facilitator.inputs.dataset import Dataset

ScaleLike = str | Mapping[Any, float]

LAYOUTS = ("pairs", "ratings", "ranked")


@dataclass(frozen=True, kw_only=True)
class Source:
    """Every file option but PAIRS. `read_market` describes them."""

    agents: File | None = None
    resources: File | None = None
    rules: File | None = None
    layout: str | None = None
    scale: ScaleLike | None = None
    sheet: str | None = None
    agents_sheet: str | None = None
    resources_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    agent_column: str | None = None
    resource_column: str | None = None
    discomfort_column: str | None = None
    demand_column: str | None = None
    capacity_column: str | None = None
    choice_columns: Sequence[str] = ()

    def market(self, pairs: File | None) -> "Market":
        return self.dataset(pairs).market

    def dataset(self, pairs: File | None) -> "Dataset":
        from facilitator.inputs.layouts import read_source

        return read_source(self, pairs)


def flag(option: str) -> str:
    """
    >>> flag("agents_sheet"), flag("choice_columns")
    ('--agents-sheet', '--choice-column')
    """
    return "--" + option.replace("columns", "column").replace("_", "-")
