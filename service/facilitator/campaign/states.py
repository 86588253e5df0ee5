"""The lives of requests and invitations: states, actions, and the one table that joins them."""

from enum import StrEnum
from typing import NamedTuple

from facilitator.campaign.causes import Cause


class State(StrEnum):
    OPEN = "open"  #: no answer yet
    PLEDGED = "pledged"  #: a yes that has not taken effect
    ACCEPTED = "accepted"
    DECLINED = "declined"
    EXPIRED = "expired"
    WITHDRAWN = "withdrawn"


class InvitationState(StrEnum):
    INVITED = "invited"
    ENDED = "ended"


class ResultState(StrEnum):
    FINAL = "final"
    REOPENED = "reopened"  #: it may change when the round is closed again
    LEFT = "left"  #: the round was closed again without its agent


INVITED, ENDED = InvitationState.INVITED, InvitationState.ENDED
OPEN, PLEDGED, ACCEPTED = State.OPEN, State.PLEDGED, State.ACCEPTED
DECLINED, EXPIRED, WITHDRAWN = State.DECLINED, State.EXPIRED, State.WITHDRAWN
#: A request in these states holds its place and its share of the bound.
HELD = (OPEN, PLEDGED)
#: The answer that a request has in each state. In any other it keeps the one that it had.
ANSWERS: dict[str, str | None] = {
    OPEN: None,
    PLEDGED: "yes",
    ACCEPTED: "yes",
    DECLINED: "no",
    EXPIRED: None,
}


class Action(StrEnum):
    # The person who is asked, through any door.
    YES = "yes"
    NO = "no"
    TAKE_BACK = "take_back"  #: a yes is removed, and nothing is said in its place
    OFFER = "offer"  #: the request's pair is offered
    RETRACT = "retract"  #: the offer that the request was made of is taken back
    # Staff, and other programs that write or delete ACCEPTED and DECLINED.
    WITHDRAW = "withdraw"
    ACCEPT = "accept"  #: at once, with no guarantee
    DECLINE = "decline"
    UNDO = "undo"
    CLOSE = "close"  #: the round ends
    # The clock.
    EXPIRE = "expire"
    MISS = "miss"  #: the time runs out before the person has been written to
    # A run.
    TAKE_EFFECT = "take_effect"
    DROP = "drop"  #: it is no longer advised, or its policy has gone
    REDUCE = "reduce"  #: only some of its extra places are still advised
    CONFIRM = "confirm"  #: the promise of a pair that was accepted at once is first seen to hold
    JUDGE = "judge"  #: any other change of its promise


class LetterKind(StrEnum):
    REQUEST = "request"
    REMINDER = "reminder"
    ACCEPTED = "accepted"
    WITHDRAWN = "withdrawn"
    RESULT = "result"
    PROMISE = "promise"  #: it has changed. Only staff send this, since a slip may soon be mended


#: The letters that staff can preview.
PREVIEWS = (*map(str, LetterKind), "invitation", "extra")


class Transition(NamedTuple):
    state: State | InvitationState
    #: The event is `request.` or `invitation.`, and this. None: there is none.
    event: str | None = None
    letter: LetterKind | None = None
    #: None: that of whoever acts, if any.
    cause: Cause | None = None


class Refusal(StrEnum):
    """The rest of a sentence about the request."""

    OVER = "is {state}{cause}, so the answer changes nothing"
    IN_EFFECT = "has taken effect: `facilitator decline` undoes that, at a risk to others"
    DECLINED = "was declined: `facilitator decline --undo` lets it be asked again"
    UNDO_ACCEPT = "is accepted: take that back with `facilitator accept --undo`"
    UNDO_DECLINE = "is declined: take that back with `facilitator decline --undo`"
    #: In place of the four above, for an owner.
    UNDO_GRANT = "is {state}: `facilitator grant --undo` takes that answer back"


def _withdrawn(cause: Cause | None, is_news: bool = True) -> Transition:
    return Transition(WITHDRAWN, "withdrawn", LetterKind.WITHDRAWN if is_news else None, cause)


#: How a record begins, by its first state. A request begins as `pledged` when an offer is taken,
#: and an invitation as `ended` when staff skip its agent.
BEGINNINGS: dict[str, Transition] = {
    OPEN: Transition(OPEN, "open", LetterKind.REQUEST),
    PLEDGED: Transition(PLEDGED, "pledged"),
    INVITED: Transition(INVITED, "open", LetterKind.REQUEST),
    ENDED: Transition(ENDED, "skipped"),
}
_LIFTED = _withdrawn(Cause.OFFERED, is_news=False)
_DECLINED = Transition(DECLINED, "declined")
# Another program may write a relationship whatever the request's state. An acceptance of this kind
# has no letter until a run confirms it: nothing yet says that the agent is sure of anything.
_AT_ONCE = {
    Action.ACCEPT: Transition(ACCEPTED, "accepted"),
    Action.DECLINE: _DECLINED,
    Action.UNDO: _withdrawn(Cause.UNDONE),
}
_WHILE_HELD = _AT_ONCE | {
    Action.NO: _DECLINED,
    Action.WITHDRAW: _withdrawn(Cause.BY_STAFF),
    Action.DROP: _withdrawn(None),
    Action.CLOSE: _withdrawn(Cause.CLOSED, is_news=False),  # the result is the news
}

#: What is not here is refused as `Refusal.OVER`.
TABLE: dict[State | InvitationState, dict[Action, Transition | Refusal]] = {
    OPEN: {
        **_WHILE_HELD,
        Action.YES: Transition(PLEDGED, "pledged"),
        Action.OFFER: Transition(PLEDGED, "pledged"),
        Action.REDUCE: Transition(OPEN, "reduced"),
        Action.EXPIRE: Transition(EXPIRED, "expired"),
        Action.MISS: _withdrawn(Cause.NOT_WRITTEN_TO, is_news=False),
    },
    PLEDGED: {
        **_WHILE_HELD,
        Action.YES: Transition(PLEDGED),
        Action.OFFER: Transition(PLEDGED),
        Action.RETRACT: _withdrawn(Cause.TAKEN_BACK, is_news=False),
        Action.TAKE_BACK: Transition(OPEN, "reopened"),
        Action.REDUCE: Transition(PLEDGED, "reduced"),
        Action.TAKE_EFFECT: Transition(ACCEPTED, "accepted", LetterKind.ACCEPTED),
    },
    ACCEPTED: {
        **_AT_ONCE,
        Action.YES: Transition(ACCEPTED),
        Action.OFFER: Transition(ACCEPTED),
        Action.NO: Refusal.IN_EFFECT,
        Action.RETRACT: Refusal.IN_EFFECT,
        Action.WITHDRAW: Refusal.UNDO_ACCEPT,
        Action.CONFIRM: Transition(ACCEPTED, letter=LetterKind.ACCEPTED),
        Action.JUDGE: Transition(ACCEPTED),
    },
    DECLINED: {
        **_AT_ONCE,
        Action.YES: Refusal.DECLINED,
        Action.OFFER: _LIFTED,
        Action.NO: Transition(DECLINED),
        Action.WITHDRAW: Refusal.UNDO_DECLINE,
    },
    EXPIRED: {
        **_AT_ONCE,
        Action.OFFER: _LIFTED,
        Action.WITHDRAW: _withdrawn(Cause.EXPIRY_LIFTED, is_news=False),
    },
    WITHDRAWN: {Action.WITHDRAW: Transition(WITHDRAWN)},
    INVITED: {
        Action.WITHDRAW: Transition(ENDED, "ended", cause=Cause.UNINVITED),
        Action.EXPIRE: Transition(ENDED, "ended", cause=Cause.RAN_OUT),
        Action.MISS: Transition(ENDED, "ended", cause=Cause.NOT_WRITTEN_TO),
        Action.DROP: Transition(ENDED, "ended"),
        Action.CLOSE: Transition(ENDED, "ended", cause=Cause.CLOSED),
    },
    ENDED: {},
}
