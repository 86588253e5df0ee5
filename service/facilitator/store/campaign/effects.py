"""Writing what the rule for requests has decided."""

from collections.abc import Mapping

from facilitator.engine.campaign import Round
from facilitator.engine.promises import Promise
from facilitator.errors import PostponedError
from facilitator.store.campaign import answers, requests
from facilitator.store.campaign.situation import Situation
from facilitator.store.connection import Transaction


def put_into_effect(
    tx: Transaction, situation: Situation, played: Round, withdrawn: Mapping[int, str]
) -> None:
    """Accept the effective pledges, and withdraw those requests.

    Raises `PostponedError` if one of them has been answered in Cypher since it was read.
    """
    market, effective = situation.market, played.effective
    pairs = list(zip(*market.ends(effective), strict=True))
    numbers = {(q.agent, q.resource): q.number for q in situation.book.held}
    moving = requests.locked(tx, [*map(numbers.__getitem__, pairs), *withdrawn])
    if any(row["said"] != ("yes" if row["state"] == "pledged" else "") for row in moving.values()):
        raise PostponedError
    charges = market.discomfort[effective].tolist()
    owed = played.base.units[market.pair_agent[effective]].tolist()
    accepted = {"answer": "accepted", "promise": Promise.RESOURCE.value}
    rows = (accepted | {"charge": c, "owed": o} for c, o in zip(charges, owed, strict=True))
    answers.record(tx, dict(zip(pairs, rows, strict=True)))
    requests.withdraw_all(tx, withdrawn)
