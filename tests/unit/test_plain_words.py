import re
from dataclasses import fields

import pytest

from facilitator.campaign.causes import Cause
from facilitator.campaign.states import Refusal
from facilitator.engine.results import Limit
from facilitator.inputs.source import Source
from facilitator.plain_words import Words
from facilitator.web.console.reading_form import label
from pages import JARGON

WORDS = Words.of({"agent_word": "student", "resource_word": "office"})


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("there is no agent 'pair' in market \"agent's\"", "there is no student 'pair' in"),
        ("A resource is bound by SNH-SB", "An office is budget by “Each yes counts at once”"),
        ("resources.csv, row 2: the agent's pair", "resources.csv, row 2: the student's choice"),
        ("it is taken: load with --replace\nrow 3: bad", "it is taken\nrow 3: bad"),
        ("no agent '--x: `y`': run `facilitator ask`, or wait", "no student '--x: `y`', or wait"),
    ],
)
def test_a_message_loses_its_terms_and_keeps_what_users_wrote(message, plain):
    assert WORDS.plain(message).startswith(plain)


def test_no_stored_sentence_keeps_a_term_of_art():
    sentences = [each.sentence for each in (*Cause, *Limit)] + list(Refusal)
    assert [each for each in map(WORDS.plain, sentences) if JARGON.search(each)] == []


def test_the_form_has_a_name_for_every_option():
    assert all(
        re.fullmatch("“[^-]+”", label(each.name).replace("e-m", "")) for each in fields(Source)
    )
