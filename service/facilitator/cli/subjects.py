"""The market that a command is about: files, or one that is stored."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from facilitator.cli.sources import Source, source_options
from facilitator.cli.stored import client
from facilitator.engine.terms import Terms

if TYPE_CHECKING:
    from facilitator.client.analyses import Advised
    from facilitator.engine.market import Market
    from facilitator.engine.results import Advice


@dataclass
class Subject:
    source: Source
    pairs: str | None
    market_name: str | None
    policy: str | None

    def market(self) -> "Market":
        """The market from the files, or the stored one with its answers applied."""
        if self.market_name and not self.policy:
            return client().pull_market(self.market_name)
        return self._advised.market if self.policy else self.source.market(self.pairs)

    def terms(self, guarantee: str = "SNH-SB", cost: str = "total", bound: Any = None) -> Terms:
        """The given terms, or the policy's with what accepted pairs have left of its bound."""
        return self._advised.terms if self.policy else Terms.parse(guarantee, cost, bound)

    def published(self) -> "Advice | None":
        return self._advised.advice if self.policy else None

    @functools.cached_property
    def _advised(self) -> "Advised":
        assert self.market_name and self.policy
        return client()._advised(self.market_name, self.policy)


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
        if market_name and (pairs or typed & vars(source).keys()):
            raise click.UsageError("give either files or --market, not both")
        if policy and not market_name:
            raise click.UsageError("--policy needs --market")
        if policy and typed & {"guarantee", "cost", "bound"}:
            raise click.UsageError("--policy brings its own guarantee, cost and bound")
        return command(subject=Subject(source, pairs, market_name, policy), **rest)

    return with_subject
