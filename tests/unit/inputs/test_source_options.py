import json
from dataclasses import fields

import click
import pytest
from click.testing import CliRunner

from facilitator.cli.main import main
from facilitator.cli.sources import Source, source_options
from facilitator.cli.stored import units
from facilitator.engine.terms import MAX_UNITS
from facilitator.inputs.advice_files import read_advice
from facilitator.inputs.reading import read_market
from shared_data import ROOT


def test_every_option_reaches_the_source():
    command = click.command()(source_options(lambda source: None))
    assert [option.name for option in command.params] == [field.name for field in fields(Source)]


def test_choices_from_standard_input():
    arguments = ["solve", "-", "--layout", "Ranked", "--format", "json"]
    arguments += ["--choice-column", "eins", "--choice-column", "zwei"]
    result = CliRunner().invoke(main, arguments, input="wer;eins;zwei\na;x;y\nb;x;\n")
    assert json.loads(result.stdout)["size"] == 2


def test_printed_advice_reads_back(save):
    arguments = ["solve", "--rules", str(ROOT / "examples/campus/rules.toml"), "--format", "csv"]
    printed = CliRunner().invoke(main, arguments).stdout
    assert ("Algebra", "Observatory") in read_advice(save(printed))


@pytest.mark.parametrize("word", ["unlimited", "No limit", "inf", "∞"])
def test_a_file_and_an_option_take_the_same_words_for_no_limit(save, word):
    pairs = save("agent,resource,discomfort\nAnn,Yard,0\n")
    resources = save(f"resource,capacity\nYard,{word}\n", "resources.csv")
    market = read_market(pairs, resources=resources, default_demand=word)
    assert [market.capacity[0], market.demand[0], units(word)] == [MAX_UNITS] * 3


def test_a_market_of_nobody_is_not_solved():
    result = CliRunner().invoke(main, ["solve", "-"], input="agent,resource,discomfort\n")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "nobody to place" in result.stderr


def test_one_file_is_read_one_way_under_any_name(save, workbook):
    rows = [
        ["Autumn", "draft", "2", "b"],
        ["Name", "Shifts", "Early", "Late"],
        ["Ann", "2", "2", "1"],
    ]
    text = "\n".join(map(",".join, rows))
    options = {"layout": "ratings", "scale": "2=0,1=1", "demand_column": "#2", "header_rows": [2]}
    for path, again in (save(text), save(text, "copy.csv")), (workbook(Form=rows),) * 2:
        market = read_market(path, agents=again, **options)
        assert (market.resources, market.demand.tolist()) == (["Early", "Late"], [2])
