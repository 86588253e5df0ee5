"""Writing a policy's new advice as the difference from what the graph holds."""

from collections.abc import Collection

import numpy as np

from facilitator.engine.market import Ints, Mask
from facilitator.engine.terms import Guarantee, from_millionths
from facilitator.store.connection import Row, Transaction
from facilitator.store.snapshot import SPOILED, Published, Snapshot


def start_run(tx: Transaction, policy: Row) -> int | None:
    """The new run's number, unless the policy has gone."""
    return next((row["number"] for row in tx.rows("start_run", element=policy["element"])), None)


def finish_run(tx: Transaction, policy: Row, number: int, properties: Row, kept: int) -> bool:
    """Record the run's end, which locks the policy. False if the policy has gone."""
    element = policy["element"]
    return bool(
        tx.rows("finish_run", element=element, number=number, properties=properties, kept=kept)
    )


def listed(change: str, pairs: Collection[tuple[str, str]]) -> Row:
    """The properties of a run that say which pairs it `added` or `withdrawn`."""
    ordered = sorted(pairs)
    return {
        change: len(ordered),
        f"{change}_agents": [agent for agent, _ in ordered],
        f"{change}_resources": [resource for _, resource in ordered],
    }


def publish(
    tx: Transaction,
    snapshot: Snapshot,
    policy: str,
    guarantee: Guarantee,
    old: Published,
    advised: Mask,
    units: Ints,
) -> None:
    market = snapshot.market
    withdrawn = old.strays + snapshot.withdrawals(np.flatnonzero(old.advised & ~advised))
    tx.batches("withdraw_advice", withdrawn, policy=policy)
    given = np.flatnonzero(advised & (~old.advised | old.outdated))
    discomforts = map(from_millionths, market.discomfort[given].tolist())
    rows = [(*pair, None) for pair in zip(*market.ends(given), discomforts, strict=True)]
    tx.batches("give_advice", rows, policy=policy, guarantee=guarantee.value)

    changed = (units != old.units).any(axis=1)
    had, has, spoiled = old.units[:, 1] > 0, units[:, 1] > 0, old.units[:, 1] == SPOILED
    gone = np.flatnonzero(spoiled | (had & ~has)).tolist()
    tx.batches("remove_guarantees", [market.agents[agent] for agent in gone], policy=policy)
    for query, chosen in (("update_guarantees", had), ("create_guarantees", ~had)):
        agents = np.flatnonzero(changed & has & chosen)
        names = (market.agents[agent] for agent in agents.tolist())
        tx.batches(query, list(zip(names, *units[agents].T.tolist(), strict=True)), policy=policy)
