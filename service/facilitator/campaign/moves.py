"""Putting a request or an invitation through the table of `states`. Every door ends here."""

from collections.abc import Mapping
from typing import Generic, NamedTuple, cast

from facilitator.campaign.causes import Cause, cause_fields
from facilitator.campaign.records import (
    A,
    Answer,
    Asked,
    Event,
    Given,
    Invitation,
    L,
    Linked,
    Request,
)
from facilitator.campaign.states import (
    ANSWERS,
    BEGINNINGS,
    HELD,
    INVITED,
    TABLE,
    Action,
    LetterKind,
    Refusal,
    State,
    Transition,
)
from facilitator.engine.results import Promise
from facilitator.errors import InputError


class Move(NamedTuple, Generic[A]):
    """All that follows from one action on a request or invitation. The store writes it as it is."""

    before: A
    after: A
    event: Event | None
    letter: LetterKind | None
    #: A person's no, which rules the pair out.
    refusal: Answer | None = None
    #: Whether the offers end: an invited agent's, or that of a request's pair.
    ends_offers: bool = False

    @property
    def is_answered_anew(self) -> bool:
        was = ANSWERS.get(self.before.state)
        return ANSWERS.get(self.after.state, was) != was


def move(
    asked: A, action: Action, cause: Cause | None = None, answer: Answer | None = None
) -> Move[A]:
    """Raises `InputError` if the table refuses. An `answer` brings its promise and cause."""
    found = TABLE[asked.state].get(action, Refusal.OVER)
    if not isinstance(found, Transition):
        raise refused(asked, found)

    changes: dict[str, object] = {"state": found.state}
    if found.state in ANSWERS:
        changes["answer"] = changes["said"] = ANSWERS[found.state]
    if found.event or answer:
        changes |= cause_fields(found.cause or cause or (answer.cause_code if answer else None))
        if isinstance(asked, Request):
            promise = answer and answer.promise
            changes["promise"] = None if promise is Promise.PENDING else promise
    if action is Action.MISS:
        changes["letter"] = "missed"
    after = cast(A, asked.model_copy(update=changes))

    if not found.event:
        return Move(asked, after, None, found.letter)
    event = _event(after, found, cause_fields(after.cause_code))
    if isinstance(asked, Invitation):
        return Move(asked, after, event, found.letter, ends_offers=True)
    refusal = None
    if action is Action.NO:
        refusal = Answer(agent=asked.agent, resource=asked.resource, answer="declined")
    # Else a run would take the offer again. One that a run has dropped may yet find room.
    ends_offers = action in (Action.TAKE_BACK, Action.RETRACT, Action.WITHDRAW)
    return Move(asked, after, event, found.letter, refusal, ends_offers)


def made(asked: A) -> Move[A]:
    """What follows from a request or an invitation that has just been written."""
    beginning = BEGINNINGS[asked.state]
    return Move(asked, asked, _event(asked, beginning, {}), beginning.letter)


def refused(asked: Linked, refusal: Refusal) -> InputError:
    rest = refusal.format(state=asked.state, cause=f" ({asked.cause})" if asked.cause else "")
    if isinstance(asked, Request):
        return InputError(f"{about(*asked.pair)} {rest}")
    return InputError(f"the {type(asked).__name__.lower()} of agent {asked.agent!r} {rest}")


def judge(request: Request, was: Answer, now: Answer) -> Move[Request]:
    """Give an accepted request the promise that a run has found for its answer."""
    return move(request, Action.JUDGE if now.owed == was.owed else Action.CONFIRM, answer=now)


def due_action(asked: Asked) -> Action | None:
    """What has happened to a held request or an open invitation that its state does not show yet.

    That is an answer or an offer changed in Cypher, or the end of its time. The query part
    `is_due` finds them.
    """
    if asked.state in HELD and asked.said != ANSWERS[asked.state]:
        return Action(asked.said) if asked.said else Action.TAKE_BACK
    if asked.state is State.PLEDGED and asked.is_retracted:
        return Action.RETRACT
    if asked.state in (State.OPEN, INVITED) and asked.has_run_out:
        return Action.MISS if asked.awaits_letter else Action.EXPIRE
    return None


def settled(linked: L) -> L:
    """As it is once what is due has been taken up. Nothing is ever due on a result."""
    if isinstance(linked, Asked) and (action := due_action(linked)):
        return cast(L, move(linked, action).after)
    return linked


def action_of_command(state: State, given: Given, undo: bool) -> Action | None:
    """What `accept` or `decline` does to the pair's request. None: it acts on the pair, at once."""
    if not undo:
        return {"accepted": Action.YES, "declined": Action.NO}[given] if state in HELD else None
    return {
        (State.PLEDGED, "accepted"): Action.TAKE_BACK,
        (State.EXPIRED, "declined"): Action.WITHDRAW,
    }.get((state, given))


def action_of_answer(answer: Answer | None) -> Action:
    """What its request goes through when a pair gets this answer at once, or loses its own."""
    if answer is None:
        return Action.UNDO
    return Action.ACCEPT if answer.answer == "accepted" else Action.DECLINE


def action_of_retraction(request: Request) -> Action | None:
    """What a request goes through when the offer of its pair is taken back."""
    if request.state is State.PLEDGED and not request.offered:
        return Action.TAKE_BACK
    return Action.RETRACT if request.state in (State.PLEDGED, State.ACCEPTED) else None


def about(agent: str, resource: str) -> str:
    return f"the request to agent {agent!r} about resource {resource!r}"


def _event(asked: Asked, transition: Transition, more: Mapping[str, object]) -> Event:
    named = asked.model_dump(include={"number", "policy", "agent", "resource"})
    return Event(f"{type(asked).__name__.lower()}.{transition.event}", named | dict(more))
