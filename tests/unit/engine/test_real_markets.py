from functools import cache

import pytest

from facilitator import advise, read_market
from shared_data import DATA, expected_rows, needs_data

pytestmark = needs_data


@cache
def real_market(name, agents, resources):
    folder = DATA / name
    return read_market(folder / "pairs.csv", agents=folder / agents, resources=folder / resources)


def test_all_known_answers():
    rows = expected_rows()
    assert len(rows) == 180
    for row in rows:
        market = real_market(row["market"], row["agents"], row["resources"])
        advice = advise(market, row["guarantee"], row["cost"], row["bound"] or None)
        demand = dict(zip(market.agents, market.demand, strict=True))
        fully = sum(units == demand[agent] for agent, units in advice.guaranteed_before.items())
        found = advice.base_size, fully, advice.size, advice.spent
        columns = "base_size", "fully_guaranteed", "size", "spent"
        assert found == tuple(float(row[column]) for column in columns), row


def test_the_paper_method_gives_the_known_answers_for_lab():
    for row in expected_rows():
        if row["market"] == "lab":
            market = real_market("lab", row["agents"], row["resources"])
            advice = advise(market, row["guarantee"], row["cost"], row["bound"] or None, "paper")
            assert (advice.size, advice.spent) == (int(row["size"]), float(row["spent"])), row


@pytest.mark.parametrize("method", ["flow", "paper"])
@pytest.mark.parametrize(
    ("name", "agents", "sizes"),
    [
        ("hierarchy", None, [3, 4, 5]),
        ("displaced", None, [3, 3, 4]),
        ("partial", DATA / "small/partial_agents.csv", [3, 3, 4]),
    ],
)
def test_small_markets(name, agents, sizes, method):
    market = read_market(DATA / "small" / f"{name}.csv", agents=agents)
    results = [advise(market, g, "size", method=method) for g in ("SNH-SB", "SNH-WB", "WNH-WB")]
    assert [(advice.base_size, advice.size) for advice in results] == [(2, n) for n in sizes]
