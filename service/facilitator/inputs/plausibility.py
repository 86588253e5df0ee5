"""Question a market that makes no sense, as its files were then most likely misread."""

from facilitator.engine.market import Market
from facilitator.errors import InputError
from facilitator.inputs.guessing import signs
from facilitator.inputs.plan import DISCOMFORT, RATING, Plan, TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.inputs.source import Source
from facilitator.option_names import option
from facilitator.tables.problems import listed, quoted

# A misreading shows in the first names, and a million take long to look at.
_NAMES = 10_000


def question_market(market: Market, plan: Plan, source: Source, *, has_rules: bool) -> None:
    """`market` is what the files list, without any guessed pair."""
    problems = plan.files[0]
    values = plan.tables[0].column(DISCOMFORT) if plan.tables and source.scale is None else None
    is_score = values and set(signs.words(values.name).split()) & set(signs.SCALED_NAMES)
    rescale = (
        f"say what each value costs with {option('scale')}, where the best ones cost 0, as in "
        "0.7..1=0,0..0.7=1 for scores or 1=0,2=1 for ranks"
    )
    if not market.agents:
        problems.warn("it gives no agents")
    elif not len(market.discomfort):
        problems.warn("it has no pairs, so nobody can be placed")
    elif not market.compatible.any():
        doubt = "no pair is compatible, so nobody has a place without being asked"
        if values and is_score:
            raise InputError(
                f"{problems.file}: {doubt}. {quoted(values.name)} holds no discomforts: {rescale}"
            )
        problems.warn(doubt if has_rules else f"{doubt}. If that is wrong, {rescale}")
    elif values and is_score:
        problems.warn(
            f"{quoted(values.name)} was read as discomforts, so 0 is best. If it is not, {rescale}"
        )


def question_resources(plan: TablePlan, resources: Roster, source: Source) -> None:
    """Question undeclared resources that are named as answers or as questions are."""
    names = resources.ids[resources.declared :][:_NAMES]
    for test, remedy, is_followed in (
        (signs.is_placeholder, option("no_choice"), source.no_choice or plan.columns(RATING)),
        (signs.is_tick, option("layout", "ratings"), plan.purpose == "ratings"),
        (signs.choice_rank, option("layout", "ranked"), plan.purpose == "ranked"),
    ):
        if not is_followed and (odd := list(filter(test, names))):
            plan.table.problems.warn(
                f"took {listed(odd)} for a resource. If it is none, use {remedy}"
            )
    rated = zip(plan.columns(RATING), plan.headings, strict=True)
    asked = {c.name.rpartition(item)[0].strip(" [-") for c, item in rated if c.name != item}
    if names and len(asked) > 1 and not source.choice_columns:
        plan.table.problems.warn(
            f"took the items of {listed(sorted(asked), 4)} alike for resources. If only some "
            f"are, name each with {option('choice_columns')}"
        )
