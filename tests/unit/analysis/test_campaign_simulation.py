import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from facilitator import InputError, Market, advise, explain, read_market, simulate_campaign
from facilitator.analysis import campaign_simulation
from facilitator.cli.main import main
from facilitator.engine.campaign import play_round
from shared_data import DATA, ROOT, needs_data

HIERARCHY = ROOT / "examples/small/hierarchy.csv"


def test_the_command_is_seeded_and_draws(tmp_path):
    def rows(*more):
        command = "simulate", HIERARCHY, "--campaign", "--rate", "50%", "--format", "json", *more
        return json.loads(CliRunner().invoke(main, list(map(str, command))).stdout)

    played = simulate_campaign(read_market(HIERARCHY), rates=[0.5])
    assert rows("--plot", tmp_path / "plot.svg") == [each._asdict() for each in played]
    assert rows("--seed", 1) != [each._asdict() for each in played]
    assert ">WNH-WB<" in (tmp_path / "plot.svg").read_text()


def test_all_or_none_say_yes():
    outcomes = simulate_campaign(read_market(HIERARCHY), rates=[0, 1], samples=3)
    assert [each.size for each in outcomes] == [2, 2, 2, 3, 4, 5]
    assert [each.accepted for each in outcomes] == [0, 0, 0, 1, 3, 5]


def test_an_agent_is_asked_again_after_one_no_but_not_after_two():
    market = Market.from_pairs([("a", f"room{cost}", cost) for cost in range(1, 9)])
    outcome = simulate_campaign(market, rates=[0.5], samples=150)[0]
    assert outcome.size == pytest.approx(0.75, abs=0.1)


def test_harm_is_measured_and_not_assumed_away(monkeypatch):
    def at_once(base, terms, budget, *, pledged, **masks):
        [yes] = pledged.nonzero()
        now = base.accepting(yes).as_base()
        played = play_round(now, terms, budget, pledged=pledged & False, **masks)
        return replace(played, effective=yes)

    monkeypatch.setattr(campaign_simulation, "play_round", at_once)
    weak = simulate_campaign(read_market(HIERARCHY), rates=[0.5])[-1]
    assert weak.harmed
    assert weak.let_down


@needs_data
@pytest.mark.parametrize("name", ["course", "child"])
def test_a_weak_guarantee_gains_more_with_nobody_at_risk(name):
    sides = {side: DATA / name / f"{side}.csv" for side in ("agents", "resources")}
    market = read_market(DATA / name / "pairs.csv", **sides)
    strong, _, weak = outcomes = simulate_campaign(market, bound=200, rates=[0.7], samples=3)
    assert all(each.harmed == each.let_down == 0 and each.spent <= 200 for each in outcomes)
    assert strong.moved == strong.in_vain == 0
    assert weak.size > strong.size


def test_advice_with_held_requests_need_not_pass_its_certificate_whole():
    market = read_market(HIERARCHY)
    kept = replace(advise(market, "WNH-WB"), guarantee="SNH-WB")
    with pytest.raises(InputError, match="does not fit"):
        explain(market, "d", advice=kept)
    assert explain(market, "d", advice=replace(kept, stepwise=True)).asked
