"""`accept` and `decline`: an answer to a held request, or else one that acts at once."""

from typing import NamedTuple

from facilitator.errors import InputError
from facilitator.store.campaign import answers, requests
from facilitator.store.connection import Transaction
from facilitator.store.markets.edits import editable_pair
from facilitator.store.runs import tracking
from facilitator.tables.ids import canonical_id


class Answered(NamedTuple):
    agent: str
    resource: str
    #: Whether it went to a held request. If not, the answer that the pair had before, if any.
    is_reply: bool
    earlier: str | None = None
    is_advised: bool = False


def answer(tx: Transaction, agent: str, resource: str, given: str) -> Answered:
    """Record `accepted` or `declined`. It needs the market's lock."""
    request = requests.latest_for(tx, agent, resource)
    if request and request["state"] in requests.HELD:
        word = "yes" if given == "accepted" else "no"
        _, nodes = requests.reply(tx, [requests.Reply(agent, resource, word)])
        tracking.written(tx, nodes or ())
        return Answered(request["agent"], request["resource"], is_reply=True)
    pair = editable_pair(tx, agent, resource)
    agent, resource, types = pair["agent"], pair["resource"], pair["types"]
    if "RELAXABLE" not in types:
        status = "compatible already" if "COMPATIBLE" in types else "impossible"
        raise InputError(
            f"only a relaxable pair can be {given}, and that of agent {agent!r} and "
            f"resource {resource!r} is {status}"
        )
    earlier = [word for word in ("accepted", "declined") if word.upper() in types]
    if earlier != [given]:
        answers.record(tx, {(agent, resource): answers.given(given, pair["discomfort"])})
    tracking.written(tx, pair["nodes"])
    return Answered(agent, resource, False, next(iter(earlier), None), "ADVISED_TO_RELAX" in types)


def undo(tx: Transaction, agent: str, resource: str, given: str) -> Answered:
    """Take an answer back, even if its nodes have gone. An expiry counts as a decline."""
    request = requests.latest_for(tx, agent, resource)
    if request and (request["state"], given) in (("pledged", "accepted"), ("expired", "declined")):
        if given == "accepted":
            answers.move(tx, {request["number"]: {"state": "open", "answer": None}})
        else:
            requests.withdraw(tx, agent, resource)
        tracking.written(tx, ())
        return Answered(request["agent"], request["resource"], is_reply=True)
    wanted = canonical_id(agent), canonical_id(resource), given
    for row in answers.exported(tx):
        if (canonical_id(row["agent"]), canonical_id(row["resource"]), row["answer"]) == wanted:
            pair = row["agent"], row["resource"]
            tracking.written(tx, answers.record(tx, {pair: {"answer": None}}))
            return Answered(*pair, is_reply=False, earlier=given)
    if given.upper() in (found := editable_pair(tx, agent, resource))["types"]:
        # It has both answers, which is bad data. The other one stays.
        other = answers.given({"accepted": "declined"}.get(given, "accepted"), found["discomfort"])
        tracking.written(tx, answers.record(tx, {(found["agent"], found["resource"]): other}))
        return Answered(found["agent"], found["resource"], is_reply=False)
    raise InputError(f"the pair of agent {agent!r} and resource {resource!r} has not been {given}")
