"""`accept` and `decline`: an answer to a held request, or else one that acts at once."""

from typing import NamedTuple

from facilitator.campaign.moves import action_of_command, move
from facilitator.campaign.records import Answer, Given, Pair, charge_for
from facilitator.errors import InputError
from facilitator.store.campaign import answers, lookups, requests
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets.edits import editable_pair
from facilitator.store.runs import tracking
from facilitator.tables.ids import canonical_id

_ANSWERS: tuple[Given, ...] = ("accepted", "declined")


class Answered(NamedTuple):
    pair: Pair
    #: Whether it went to the pair's request. If not, the answer that the pair had before, if any.
    is_reply: bool
    earlier: Given | None = None
    is_advised: bool = False


def answer(tx: Transaction, agent: str, resource: str, given: Given, undo: bool) -> Answered:
    """Give the pair that answer, or take it back. It needs the market's lock."""
    request, nodes = requests.latest_for(tx, agent, resource)
    if request and (action := action_of_command(request.state, given, undo)):
        done, changed = Answered(request.pair, True), requests.write(tx, [move(request, action)])
    else:
        done, changed = (_take_back if undo else _give)(tx, agent, resource, given)
    tracking.written(tx, nodes + changed)
    return done


def _give(tx: Transaction, agent: str, resource: str, given: Given) -> tuple[Answered, list[int]]:
    if given == "accepted":  # it would be a promise that the result does not keep
        lookups.campaign_state(tx).check_open()
    found = editable_pair(tx, agent, resource)
    pair, types = (found["agent"], found["resource"]), found["types"]
    if "RELAXABLE" not in types:
        status = "compatible already" if "COMPATIBLE" in types else "impossible"
        raise InputError(
            f"only a relaxable pair can be {given}, and that of agent {pair[0]!r} and "
            f"resource {pair[1]!r} is {status}"
        )
    earlier = [word for word in _ANSWERS if word.upper() in types]
    if earlier != [given]:
        requests.answer_at_once(tx, {pair: _answer(found, given)})
    done = Answered(pair, False, next(iter(earlier), None), "ADVISED_TO_RELAX" in types)
    return done, found["nodes"]


def _take_back(
    tx: Transaction, agent: str, resource: str, given: Given
) -> tuple[Answered, list[int]]:
    """Even if the pair's nodes have gone."""
    wanted = canonical_id(agent), canonical_id(resource), given
    for each in answers.current(tx):
        if (*map(canonical_id, each.pair), each.answer) == wanted:
            return Answered(each.pair, False, given), requests.answer_at_once(tx, {each.pair: None})
    if given.upper() in (found := editable_pair(tx, agent, resource))["types"]:
        # It has both answers, which is bad data. The other one stays.
        other = _answer(found, "declined" if given == "accepted" else "accepted")
        return Answered(other.pair, False), requests.answer_at_once(tx, {other.pair: other})
    raise InputError(f"the pair of agent {agent!r} and resource {resource!r} has not been {given}")


def _answer(pair: Row, given: Given) -> Answer:
    charge = charge_for(given, pair["discomfort"])
    return Answer(agent=pair["agent"], resource=pair["resource"], answer=given, charge=charge)
