"""Options that several commands share."""

from pathlib import Path

import click

from facilitator.engine.terms import Cost, Guarantee

GUARANTEES = click.Choice([guarantee.value for guarantee in Guarantee], case_sensitive=False)
COSTS = click.Choice([cost.value for cost in Cost], case_sensitive=False)

guarantee_option = click.option(
    "--guarantee",
    type=GUARANTEES,
    default=Guarantee.SNH_SB.value,
    show_default=True,
    help="What the advice promises.",
)
cost_option = click.option(
    "--cost",
    type=COSTS,
    default=Cost.TOTAL.value,
    show_default=True,
    help="What the bound limits: total discomfort, or the number of pairs.",
)
bound_option = click.option(
    "--bound",
    metavar="N",
    help="The most the advice may cost. With --cost size also a share of the agents, as 20%.",
)
output_option = click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write the advice to this .csv, .tsv or .xlsx file.",
)
