"""Why a request or an invitation has ended, or why a promise is less than its resource."""

from enum import StrEnum
from typing import Self

from facilitator.engine.results import Promise


class Cause(StrEnum):
    """A code for programs. Its sentence is for staff, and never for the person who is asked."""

    sentence: str

    def __new__(cls, code: str, sentence: str) -> Self:
        cause = str.__new__(cls, code)
        cause._value_, cause.sentence = code, sentence
        return cause

    IMPOSSIBLE = "impossible", "The pair is no longer possible."
    COMPATIBLE = "compatible", "The pair has become compatible, so there is nothing to ask."
    NOT_NEEDED = "not_needed", "The agent gets all that it asks for without this pair."
    NO_ROOM = "no_room", "The resource no longer has a place to spare for this agent."
    TERMS = "terms", "The pair could add a place only outside the bound or the guarantee."
    BY_STAFF = "by_staff", "Staff withdrew the request."
    EXPIRY_LIFTED = "expiry_lifted", "It expired, and may be asked again."
    UNDONE = "undone", "Staff took the answer back."
    POLICY_DELETED = "policy_deleted", "The policy that asked has been deleted."
    NOT_WRITTEN_TO = (
        "not_written_to",
        "Its letter had not gone out when the time ran out, so it counts against nobody.",
    )
    OFFERED = "offered", "The agent has since offered to take this resource."
    TAKEN_BACK = "taken_back", "The agent took the offer back."
    CLOSED = "closed", "The round was closed first, which counts against nobody."

    NO_EXTRA = "no_extra", "The data no longer allows these extra places."
    NOT_WANTED = "not_wanted", "These extra places would no longer be filled."
    EXTRA_TERMS = "extra_terms", "These extra places are outside the bound or the guarantee."
    CAPACITY_CHANGED = "capacity_changed", "The capacity is no longer the one that was asked about."

    FORGOTTEN = "forgotten", "The agent has been forgotten."
    SKIPPED = "skipped", "Staff chose not to ask the agent."
    SETTLED = "settled", "The promise was broken, and staff have settled that."
    RAN_OUT = "ran_out", "Its time ran out, which counts against nobody."
    UNINVITED = "uninvited", "Staff ended the invitation."

    OTHER_PLACE = "other_place", "The agent is sure of a place, but not of this resource."
    NOT_YET_SURE = (
        "not_yet_sure",
        "The pair was accepted without a request, and the agent is not sure of a place yet.",
    )
    AGENT_GONE = "agent_gone", "The agent is no longer in the market."
    PAIR_GONE = "pair_gone", "The accepted pair is no longer possible."
    CROWDED = "crowded", "There is no longer sure to be room for the agent."
    VOID = "void", "The capacity fell below the one that was asked about, so the grant is void."
    HOLDER_GONE = "holder_gone", "The resource or group is no longer in the market."
    UNFILLED = "unfilled", "The granted places are no longer sure to be filled."


CAUSES = {cause.value: cause for cause in Cause}


def unkept(cause: Cause) -> Promise:
    """What a promise is that does not hold for this cause."""
    has_ended = cause in (Cause.AGENT_GONE, Cause.HOLDER_GONE, Cause.FORGOTTEN, Cause.SETTLED)
    return Promise.ENDED if has_ended else Promise.BROKEN


def cause_fields(cause: Cause | None) -> dict[str, str | None]:
    """As records and events hold a cause: the sentence, with the code beside it."""
    return {"cause": cause and cause.sentence, "cause_code": cause}
