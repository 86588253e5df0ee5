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
