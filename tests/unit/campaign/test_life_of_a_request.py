"""The rules of a request's life, with no server."""

import re
from collections import Counter

import numpy as np
import pytest

from facilitator import InputError, Market, Relaxation
from facilitator.campaign.causes import Cause
from facilitator.campaign.moves import move, settled
from facilitator.campaign.news import call_stage, example, is_wanted, stage, wording
from facilitator.campaign.outlook import Option, Outlook
from facilitator.campaign.policy import SETTINGS, PolicySettings
from facilitator.campaign.promises import judged
from facilitator.campaign.records import Answer
from facilitator.campaign.standing import AdvisedPair, CampaignState, Held, OutdatedAdviceError
from facilitator.campaign.states import ANSWERS, Action, LetterKind, State
from facilitator.cli.main import main
from facilitator.engine.allocation import Allocation
from facilitator.engine.campaign import Withdrawal
from facilitator.engine.results import Promise
from facilitator.web.api.documents import PolicyChange
from life import STATES, expected
from shared_data import ROOT


def request(state="open", guarantee="SNH-SB", **changes):
    made = example(Relaxation("a", "x", 1), PolicySettings(guarantee))
    said = ANSWERS.get(State(state))
    given = {"state": State(state), "answer": said, "said": said, "promise": None}
    return made.model_copy(update=given | changes)


def test_the_expectations_know_every_state():
    assert list(State) == STATES


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("action", Action)
def test_every_action_in_every_state(state, action):
    if (wanted := expected(state, action)) is None:
        with pytest.raises(InputError, match="the request to agent 'a' about resource 'x' "):
            move(request(state), action)
        return
    made = move(request(state), action)
    assert wanted == {
        "state": made.after.state,
        "event": made.event and made.event.type,
        "letter": made.letter,
        "cause": made.after.cause_code,
    }
    assert made.after.cause == (made.after.cause_code and made.after.cause_code.sentence)
    assert bool(made.refusal) == (action == "no" and state != "declined")
    if made.after.state != "withdrawn":
        said = {"pledged": "yes", "accepted": "yes", "declined": "no"}.get(made.after.state)
        assert made.after.answer == said
    assert settled(made.after) == made.after, "a move left something to take up"


@pytest.mark.parametrize(
    ("state", "changes", "after"),
    [
        ("open", {"said": "yes", "has_run_out": True}, "pledged"),
        ("open", {"said": "no"}, "declined"),
        ("open", {"has_run_out": True}, "expired"),
        ("open", {"has_run_out": True, "awaits_letter": True}, "withdrawn"),
        ("pledged", {"has_run_out": True}, "pledged"),
        ("pledged", {"said": None}, "open"),
        ("pledged", {"said": "no"}, "declined"),
        ("accepted", {"said": "no"}, "accepted"),
        ("expired", {"said": "yes"}, "expired"),
    ],
)
def test_answers_in_cypher_and_the_clock(state, changes, after):
    assert settled(request(state, **changes)).state == after


@pytest.mark.parametrize(
    ("promise", "shown", "is_told"),
    [
        (None, "confirming", False),
        (Promise.PENDING, "confirming", False),
        (Promise.BROKEN, "broken", False),
        (Promise.PLACE, "accepted", True),
        (Promise.RESOURCE, "accepted", True),
    ],
)
def test_nobody_is_told_that_they_are_sure_before_a_run_has_found_so(promise, shown, is_told):
    answer = Answer(agent="a", resource="x", answer="accepted", promise=promise)
    accepted = move(request("expired"), Action.ACCEPT).after
    accepted = move(accepted, Action.JUDGE, answer=answer).after
    assert (stage(accepted), is_wanted(LetterKind.ACCEPTED, accepted, False, Outlook())) == (
        shown,
        is_told,
    )


@pytest.mark.parametrize(
    ("changes", "has_stopped", "is_told"),
    [
        ({}, False, True),
        ({"letter": "sent"}, False, True),
        ({"letter": "unsent"}, False, False),
        ({"letter": "unsent", "said": "yes"}, True, True),
        ({"said": "no"}, False, False),
        ({"has_run_out": True}, False, False),
        ({}, True, False),
        ({"said": "yes", "offered": True, "cause_code": Cause.NO_ROOM}, False, False),
        ({"said": "yes", "offered": True, "cause_code": Cause.UNDONE}, False, True),
    ],
)
def test_who_hears_of_a_withdrawal(changes, has_stopped, is_told):
    assert (
        is_wanted(LetterKind.WITHDRAWN, request("withdrawn", **changes), has_stopped, Outlook())
        is is_told
    )


@pytest.mark.parametrize("policy", ["SNH-SB", "WNH-WB"])
def test_the_words_follow_the_guarantee_of_the_request_and_not_of_its_policy(policy):
    strong, weak = (
        wording(
            request("accepted", made_under, promise=Promise.RESOURCE),
            PolicySettings(policy),
            Outlook(),
        )
        for made_under in ("SNH-SB", "SNH-WB")
    )
    assert (strong["sure"], "whatever" in strong["promise"]) == ("You are sure to get x.", True)
    assert ("another" in weak["sure"], "enough others" in weak["promise"]) == (True, True)


def invitation(**changes):
    return example(Relaxation("a", "x", 1), PolicySettings(), True).model_copy(update=changes)


@pytest.mark.parametrize("action", Action)
def test_an_invitation_only_ends_and_its_offers_with_it(action):
    causes = {"withdraw": "uninvited", "expire": "ran_out", "miss": "not_written_to", "drop": None}
    causes["close"] = "closed"
    if action in causes:
        made = move(invitation(), action)
        assert (made.after.state, made.after.cause_code) == ("ended", causes[action])
        assert (made.event.type, made.letter, made.ends_offers) == ("invitation.ended", None, True)
    with pytest.raises(InputError, match="the invitation of agent 'a' is "):
        move(made.after if action in causes else invitation(), action)


OFFER = Option("y", 1, (), {}, has_room=False, is_offered=True)


@pytest.mark.parametrize(
    ("asked", "outlook", "shown"),
    [
        (invitation(), {}, "choosing"),
        (invitation(), {"offers": [OFFER]}, "choosing"),
        (invitation(), {"offers": [OFFER._replace(is_new=True)]}, "confirming"),
        (invitation(), {"units": 1}, "not_needed"),
        (invitation(), {"units": 1, "demand": 2}, "choosing"),
        (invitation(), {"units": None}, "choosing"),
        (invitation(), {"requests": [request("pledged")]}, "confirming"),
        (invitation(), {"requests": [request("pledged", "WNH-WB")]}, "pledged"),
        (
            invitation(),
            {"units": 1, "requests": [request("accepted", promise="resource")]},
            "accepted",
        ),
        (invitation(has_run_out=True), {}, "ended"),
        (request("declined"), {}, "choosing"),
        (request("declined", has_run_out=True), {}, None),
        (request("declined"), {"guarantee": None}, None),
        (request("open"), {}, None),
    ],
)
def test_how_the_open_call_stands_for_a_person(asked, outlook, shown):
    assert call_stage(asked, Outlook(**{"guarantee": "SNH-SB"} | outlook)) == shown


@pytest.mark.parametrize(
    ("outlook", "standing", "giving_up"),
    [
        ({}, "you are not sure", "the chance"),
        ({"units": 1}, "you are sure of a place", "would otherwise get"),
        ({"units": 1, "demand": 2}, "only part", "the chance"),
        ({"units": None}, "cannot tell", "the chance"),
    ],
)
def test_people_are_told_how_they_stand_and_what_they_give_up(outlook, standing, giving_up):
    say = wording(request(), PolicySettings(), Outlook(**outlook))
    assert (standing in say["standing"], giving_up in say["giving_up"]) == (True, True)


def test_why_a_promise_is_less_than_its_resource():
    rows = [("a", "x", 0), ("b", "x", 0), ("c", "y", 0), ("c", "z", 0), ("d", "w", 0)]
    now = Allocation(Market.from_pairs(rows))
    pairs, agents = np.array([0, 1, -1, -1, 2, 4]), np.array([0, 1, 1, -1, 2, 3])
    owed = [1, None, 1, 1, 1, None]
    given = [Answer(agent="", resource="", answer="accepted", owed=units) for units in owed]
    assert [(each.promise, each.cause_code) for each in judged(given, now, pairs, agents)] == [
        ("broken", "crowded"),
        ("open", "not_yet_sure"),
        ("broken", "pair_gone"),
        ("ended", "agent_gone"),
        ("place", "other_place"),
        ("resource", None),
    ]


def test_whom_a_policy_asks():
    advised = [AdvisedPair(a, "x", 9 - n, (), "SNH-SB", None) for n, a in enumerate("abcdefg")]
    campaign = CampaignState(
        held=[Held(1, "main", "a", "x", "open", "SNH-SB")],
        due=[],
        refusals=Counter(),
        expired=[("b", "x")],
        withdrawn_by_staff=[],
        missed=Counter({("c", "x"): 2, ("d", "x"): 1}),
        stopped={"e"},
        answers={("f", "x"): Answer(agent="f", resource="x", answer="declined")},
        losses={},
        inviting=[],
        offered_to=[],
        has_begun=True,
    )
    for is_auto, agents in ((False, "gdc"), (True, "gd")):
        assert "".join(p.agent for p in campaign.to_ask("main", advised, is_auto)) == agents
    with pytest.raises(OutdatedAdviceError):
        campaign.to_ask("main", advised[1:], False)
    with pytest.raises(InputError, match="policy 'main' holds requests"):
        campaign.to_ask("other", advised, False)


def test_every_cause_has_a_code_in_the_migration_and_a_line_in_the_manual():
    migration = next(ROOT.glob("cypher/migrations/0005*")).read_text()
    released = dict(re.findall(r"\['(\w+)', '([^']+\.)'\]", migration))
    # Old exports are read by these sentences too, so a new wording needs the old one kept for them.
    assert len(released) == 15
    assert released.items() <= {cause.value: cause.sentence for cause in Cause}.items()
    assert set(Withdrawal) < set(Cause)
    manual = (ROOT / "docs/guarantees.md").read_text()
    assert [cause for cause in Cause if f"`{cause}`" not in manual] == []


def test_the_command_and_the_api_take_every_setting_with_its_default():
    options = main.get_command(None, "policy").commands["set"].params
    assert SETTINGS.keys() <= {option.name for option in options}
    assert vars(PolicyChange()) == vars(PolicySettings().checked())
