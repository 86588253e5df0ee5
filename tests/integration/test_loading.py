import math

import pytest

from facilitator import FacilitatorError, InputError, Market, read_dataset
from facilitator.store.markets import difference, loading
from oracle import (
    CROWD,
    advised,
    assert_fresh,
    districts,
    runs,
    stored_answers,
    stored_pairs,
    stored_units,
)


def as_stored(rows):
    return {(agent, resource): cost for agent, resource, cost in rows}


def elements(stack, market):
    rows = stack.cypher(
        "MATCH (a:Agent {market: $m})-[p:COMPATIBLE|RELAXABLE]->(r) "
        "RETURN a.id AS a, r.id AS r, elementId(p) AS element",
        m=market,
    )
    return {(row["a"], row["r"]): row["element"] for row in rows}


@pytest.fixture
def small_batches(monkeypatch):
    for module in (difference, loading):
        monkeypatch.setattr(module, "BATCH", 50)


def stop_after(batches):
    def progress(done, total):
        nonlocal batches
        if not (batches := batches - 1):
            raise KeyboardInterrupt

    return progress


def test_a_load_merges(bare_stack, client, name, tmp_path):
    client.load(name, Market.from_pairs(CROWD, demand={"a": 2}))
    (tmp_path / "more.csv").write_text(
        "agent,resource,discomfort\na,attic,0\nb,hall,inf\nd,hall,.5\n"
    )
    changes = client.load(name, read_dataset(tmp_path / "more.csv"))
    assert changes["pairs"] == {"added": 1, "changed": 1, "removed": 1}
    assert changes["agents"] == {"added": 1, "changed": 0, "removed": 0}
    expected = as_stored([*CROWD, ("a", "attic", 0), ("d", "hall", 0.5)])
    del expected["b", "hall"]
    assert stored_pairs(bare_stack, name) == expected
    assert stored_units(bare_stack, name, "Agent") == {"a": 2, "b": 1, "c": 1, "d": 1, "g": 1}


def test_replace_writes_only_the_difference_and_answers_outlive_it(bare_stack, client, name):
    client.load(name, Market.from_pairs([*CROWD, ("g", "attic", 1)]))
    client.accept(name, "a", "attic")
    client.decline(name, "b", "cellar")
    client.decline(name, "g", "attic")
    before = elements(bare_stack, name)
    rows = [*CROWD[:4], ("b", "cellar", 3), ("e", "own", 0)]

    planned = client.load(name, Market.from_pairs(rows), replace=True, dry_run=True)
    assert elements(bare_stack, name) == before
    assert client.load(name, Market.from_pairs(rows), replace=True) == planned
    assert planned["pairs"] == {"added": 1, "changed": 1, "removed": 2}
    assert (planned["agents"]["removed"], planned["answers"]["removed"]) == (1, 0)
    assert stored_pairs(bare_stack, name) == as_stored(rows)
    assert len(elements(bare_stack, name).items() & before.items()) == 5
    assert stored_answers(bare_stack, name) == {
        ("a", "attic"): "ACCEPTED",
        ("b", "cellar"): "DECLINED",
    }
    client.load(name, Market.from_pairs([("g", "attic", 1)]))
    assert stored_answers(bare_stack, name)["g", "attic"] == "DECLINED"


def test_a_dry_run_or_a_bad_id_makes_no_market(client, name):
    assert client.load(name, Market.from_pairs(CROWD), dry_run=True)["pairs"]["added"] == 6
    for bad in ("x" * 1000, 7):
        with pytest.raises(InputError, match="the agent id"):
            client.load(name, Market.from_pairs([*CROWD, (bad, "hall", 0)]))
    assert name not in [row["market"] for row in client.markets()]


@pytest.mark.usefixtures("small_batches")
def test_an_interrupted_load_is_shown_and_finished_by_running_it_again(
    bare_stack, client, advise_now, name
):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    first, more = advise_now(name), Market.from_pairs(districts(1))
    with pytest.raises(KeyboardInterrupt):
        client.load(name, more, progress=stop_after(4))
    assert len(CROWD) < len(stored_pairs(bare_stack, name)) < len(more.discomfort)
    assert "interrupted" in client.policy(name, "main")["cause"]

    stale = advise_now(name)
    assert (stale.state, stale.run, stale.relaxations) == ("stale", 1, first.relaxations)
    with pytest.raises(InputError, match="half of an interrupted load"):
        client.load(name, Market.from_pairs(CROWD))
    with pytest.raises(InputError, match="interrupted"):
        client.pull_market(name)

    client.load(name, more)
    assert stored_pairs(bare_stack, name) == as_stored(CROWD + districts(1))
    assert_fresh(bare_stack, advise_now(name))
    assert client.policy(name, "main")["state"] == "current"


@pytest.mark.usefixtures("small_batches")
def test_no_advice_is_computed_during_a_load_and_an_edit_doubles_no_pair(
    bare_stack, client, advise_now, name
):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    rows = districts(1)

    def meddle(done, total):
        if 100 < done < 200:
            client.set_pair(name, *rows[-1][:2], 9)
            advise_now(name, None, scan=True)
            assert runs(bare_stack, name) == []

    client.load(name, Market.from_pairs(rows), progress=meddle)
    assert stored_pairs(bare_stack, name) == as_stored(CROWD + rows)
    assert_fresh(bare_stack, advise_now(name))


@pytest.mark.usefixtures("small_batches")
def test_a_later_replace_takes_over_from_a_load(bare_stack, client, name):
    def replace(done, total):
        client.load(name, Market.from_pairs(CROWD), replace=True)

    with pytest.raises(FacilitatorError, match="taken over"):
        client.load(name, Market.from_pairs(districts(1)), progress=replace)
    assert stored_pairs(bare_stack, name) == as_stored(CROWD)


@pytest.mark.usefixtures("small_batches")
def test_deleting_leaves_nothing_even_if_interrupted_once(bare_stack, client, advise_now, name):
    def count():
        return bare_stack.cypher("MATCH (n) RETURN count(n) AS n, COUNT { ()-[]->() } AS pairs")

    before = count()
    client.load(name, Market.from_pairs(districts(2)))
    client.set_policy(name, "main")
    advise_now(name)
    with pytest.raises(KeyboardInterrupt):
        client.delete_market(name, progress=stop_after(2))
    assert advise_now(name).state == "stale"
    client.delete_market(name)
    assert count() == before


def test_deleting_a_policy_leaves_the_others(bare_stack, client, advise_now, name):
    client.load(name, Market.from_pairs(CROWD))
    for policy in ("main", "other"):
        client.set_policy(name, policy)
    advise_now(name)
    refused = bare_stack.run("policy", "delete", name, "other", input="n\n", check=False)
    assert (refused.returncode, len(advised(bare_stack, name, "other"))) == (1, 2)
    bare_stack.run("policy", "delete", name, "other", input="y\n")
    assert (len(advised(bare_stack, name)), advised(bare_stack, name, "other")) == (2, {})
    assert bare_stack.json("market", "show", name)["policies"] == ["main"]


def test_setting_a_policy_keeps_what_is_not_given(bare_stack, client, name):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main", guarantee="wnh-wb", cost="size", bound="50%")
    with pytest.raises(InputError, match="needs cost 'size'"):
        client.set_policy(name, "main", cost="total")
    row = bare_stack.json("policy", "set", name, "main", "--bound", "none")
    assert (row["guarantee"], row["cost"], row["bound"]) == ("WNH-WB", "size", None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c, m: c.set_policy(m + "x", "main"), "no market .*did you mean"),
        (lambda c, m: c.advice(m, "main"), "no policy 'main' .* make one"),
        (lambda c, m: c.load(m, "pairs.csv"), "what `read_dataset` returns, not str"),
        (lambda c, m: c.set_pair(m, "a", "halll", 1), "no resource 'halll'.*'hall'"),
        (lambda c, m: c.set_pair(m, "a", "hall", -1), "negative"),
        (lambda c, m: c.set_pair(m, "a", "hall", math.nan), "not a number"),
        (lambda c, m: c.remove_pair(m, "a", "own"), "not a pair"),
        (lambda c, m: c.remove_agent(m, "z"), "no agent 'z'"),
        (lambda c, m: c.set_agent(m, "a", demand=-1), "whole number"),
        (lambda c, m: c.set_agent(m, "a", attributes={"market": "x"}), "cannot name"),
        (lambda c, m: c.accept(m, "a", "hall"), "compatible already"),
        (lambda c, m: c.decline(m, "a", "own"), "impossible"),
        (lambda c, m: c.accept(m, "a", "attic", undo=True), "has not been accepted"),
    ],
)
def test_a_bad_edit_is_refused_and_changes_nothing(bare_stack, client, name, call, message):
    client.load(name, Market.from_pairs(CROWD))
    with pytest.raises(InputError, match=message):
        call(client, name)
    assert (stored_pairs(bare_stack, name), stored_answers(bare_stack, name)) == (
        as_stored(CROWD),
        {},
    )


def test_a_pair_keeps_its_reasons_until_it_is_given_others(client, name):
    def reasons_after(discomfort, **given):
        client.set_pair(name, "a", "attic", discomfort, **given)
        stored = "MATCH (:Agent {market: $m, id: 'a'})-[p]->({id: 'attic'}) RETURN p.reasons AS r"
        return [row["r"] for row in client.query(stored, m=name)]

    client.load(name, Market.from_pairs(CROWD))
    assert reasons_after(2, reasons=["damp"]) == reasons_after(3) == [["damp"]]
    assert reasons_after(3, reasons=["dark"]) == [["dark"]]
    assert (reasons_after(0), reasons_after(1)) == ([None], [[]])
