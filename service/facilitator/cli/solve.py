"""`solve`, and how advice is printed."""

from collections.abc import Sequence
from pathlib import Path

import click

from facilitator.analysis.wording import counted, listed
from facilitator.cli.options import bound_option, cost_option, guarantee_option, output_option
from facilitator.cli.output import Output, prints_output
from facilitator.cli.subjects import Subject, subject_options
from facilitator.engine.results import Advice
from facilitator.engine.terms import Method
from facilitator.guessed_pairs import unlisted_hint


@click.command()
@subject_options
@guarantee_option
@cost_option
@bound_option
@click.option(
    "--method",
    type=click.Choice([method.value for method in Method], case_sensitive=False),
    default=Method.FLOW.value,
    show_default=True,
    help="`paper` is the slow reference algorithm.",
)
@output_option
@prints_output
def solve(
    subject: Subject, guarantee: str, cost: str, bound: str | None, method: str, output: Path | None
) -> Output:
    """Compute advice from files, with no server.

    \b
    Examples:
      facilitator solve pairs.csv --guarantee SNH-SB --cost size --bound 10
      facilitator solve pairs.csv --default-extra unlimited
    """
    from facilitator.analysis.extra_places import who_is_left
    from facilitator.engine.advice import advise

    terms = subject.terms(guarantee, cost, bound)
    market = subject.market()
    advice = advise(market, terms.guarantee, terms.cost, terms.bound, method)
    hint = unlisted_hint(advice.no_gain, advice.size, market.capacity.tolist())
    return advice_output(advice, output, who_is_left(market, advice) + hint)


def advice_output(advice: Advice, path: Path | None = None, notes: Sequence[str] = ()) -> Output:
    """What to print for advice. With a path, its rows are also written there."""
    document = advice.as_json()
    rows = document["advice"]
    columns = ["agent", "resource", "discomfort"]
    if any(row["reasons"] for row in rows):
        columns.append("reasons")
    asked, whom = [counted(len(rows), "relaxation")], []
    if extras := advice.extra_places:
        from facilitator.analysis.extra_places import listed_places

        places = counted(sum(each.places for each in extras), "extra place")
        asked = [*asked, places] if rows else [places]
        largest_first = sorted(extras, key=lambda each: -each.places)
        whom = [f"Extra places to ask for: {listed_places(largest_first)}."]
        columns += ["group", "places"]
        rows = rows + document["extra_places"]
    if path:
        from facilitator.tables.writing import write_table

        write_table(path, columns, rows)

    bound = "no bound" if advice.bound is None else f"bound {advice.bound}"
    summary = [
        f"Places: {advice.base_size} -> {advice.size}, with {listed(asked)} "
        f"({advice.guarantee}, cost {advice.cost}, spent {advice.spent}, {bound}).",
        f"Agents sure of a place: {len(advice.guaranteed_before)} -> "
        f"{len(advice.guaranteed_after)}.",
        *whom,
        *([advice.no_gain.sentence] if advice.no_gain else []),
        *notes,
    ]
    return Output(columns, rows, document, summary)


COMMANDS = [solve]
