"""The market that a command is about: files, or one that is stored."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from facilitator.cli.sources import Source, source_options
from facilitator.engine.terms import Terms

if TYPE_CHECKING:
    from facilitator.engine.market import Market
    from facilitator.engine.results import Advice
    from facilitator.store.snapshot import Snapshot


@dataclass
class Subject:
    source: Source
    pairs: str | None
    market_name: str | None
    policy: str | None

    def market(self) -> "Market":
        """A stored market comes with its answers applied."""
        return self._stored[0].market if self.market_name else self.source.market(self.pairs)

    def terms(self, guarantee: str = "SNH-SB", cost: str = "total", bound: Any = None) -> Terms:
        """The given terms, or the policy's with what accepted pairs have left of its bound."""
        if (advice := self.published()) is None:
            return Terms.parse(guarantee, cost, bound)
        return self._stored[0].remaining(Terms.parse(advice.guarantee, advice.cost, advice.bound))

    def published(self) -> "Advice | None":
        return self._stored[1] if self.policy else None

    @functools.cached_property
    def _stored(self) -> "tuple[Snapshot, Advice | None]":
        from facilitator.client import connect

        assert self.market_name is not None
        with connect() as client:
            return client._market_with_advice(self.market_name, self.policy)


def subject_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add PAIRS, the file options, `--market` and `--policy`, and pass them as `subject`."""

    @click.argument("pairs", required=False)
    @click.option("--market", "market_name", metavar="NAME", help="Use a stored market, not files.")
    @click.option("--policy", metavar="NAME", help="With --market: use this policy and its advice.")
    @source_options
    @functools.wraps(command)
    def with_subject(
        source: Source, pairs: str | None, market_name: str | None, policy: str | None, **rest: Any
    ) -> Any:
        context = click.get_current_context()
        typed = {
            name
            for name in context.params
            if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        }
        if market_name and (pairs or typed - {"market_name", "policy", "pairs", *rest}):
            raise click.UsageError("give either files or --market, not both")
        if policy and not market_name:
            raise click.UsageError("--policy needs --market")
        if policy and typed & {"guarantee", "cost", "bound"}:
            raise click.UsageError("--policy brings its own guarantee, cost and bound")
        return command(subject=Subject(source, pairs, market_name, policy), **rest)

    return with_subject
