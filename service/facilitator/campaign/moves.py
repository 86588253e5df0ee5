"""Putting a request or an invitation through the table of `states`. Every door ends here."""

from collections.abc import Mapping
from typing import Generic, NamedTuple, cast

from facilitator.campaign.causes import Cause, cause_fields, unkept
from facilitator.campaign.records import (
    A,
    Answer,
    AnyRequest,
    Asked,
    Event,
    ExtraRequest,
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

#: What `grant --undo` does to an owner's request.
UNDOING_GRANT = {
    State.PLEDGED: Action.TAKE_BACK,
    State.ACCEPTED: Action.UNDO,
    State.DECLINED: Action.UNDO,
    State.EXPIRED: Action.WITHDRAW,
}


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
    asked: A,
    action: Action,
    cause: Cause | None = None,
    answer: Answer | None = None,
    **also: object,
) -> Move[A]:
    """Raises `InputError` if the table refuses. An `answer` brings its promise and cause.

    `also` are further fields that change with it.
    """
    found = TABLE[asked.state].get(action, Refusal.OVER)
    if not isinstance(found, Transition):
        raise refused(asked, found)

    changes: dict[str, object] = {"state": found.state}
    if found.state in ANSWERS:
        changes["answer"] = changes["said"] = ANSWERS[found.state]
    if found.event or answer:
        changes |= cause_fields(found.cause or cause or (answer.cause_code if answer else None))
        if isinstance(asked, AnyRequest):
            promise = answer and answer.promise
            changes["promise"] = None if promise is Promise.PENDING else promise
    if action is Action.MISS:
        changes["letter"] = "missed"
    if isinstance(asked, ExtraRequest):
        changes |= _places_after(asked, action)
    after = cast(A, asked.model_copy(update=changes | also))

    if not found.event:
        return Move(asked, after, None, found.letter)
    event = _event(after, found, cause_fields(after.cause_code))
    if isinstance(asked, Invitation):
        return Move(asked, after, event, found.letter, ends_offers=True)
    if isinstance(asked, ExtraRequest):
        return Move(asked, after, event, found.letter)
    refusal = None
    if action is Action.NO:
        refusal = Answer(agent=asked.agent, resource=asked.resource, answer="declined")
    # Else a run would take the offer again. One that a run has dropped may yet find room.
    ends_offers = action in (Action.TAKE_BACK, Action.RETRACT, Action.WITHDRAW)
    return Move(asked, after, event, found.letter, refusal, ends_offers)


def granted(request: ExtraRequest, places: int | None) -> Move[ExtraRequest]:
    """The owner's answer: 0 is no, and None is all. A yes may be lowered until it takes effect."""
    places = (request.granted or request.places) if places is None else places
    if places and request.state is State.ACCEPTED and places != request.granted:
        raise refused(request, Refusal.IN_EFFECT)
    answered = request.model_copy(update={"granted": places})
    return move(answered, Action.YES if places else Action.NO)._replace(before=request)


def reduced(request: ExtraRequest, counted: int) -> Move[ExtraRequest]:
    """Who has not answered is asked for no more than are still held."""
    places = counted if request.state is State.OPEN else request.places
    return move(request, Action.REDUCE, counted=counted, places=places)


def rejudged(
    grant: ExtraRequest, cause: Cause | None, by: Mapping[str, object]
) -> Move[ExtraRequest]:
    """Give a grant the cause for which a run has found its promise unkept, or else none."""
    promise, fields = unkept(cause) if cause else Promise.RESOURCE, cause_fields(cause)
    event = Event(f"promise.{promise}", {"agent": None, **grant.holder._asdict(), **fields, **by})
    judged = move(grant, Action.JUDGE)
    after = judged.after.model_copy(update={"promise": promise, **fields})
    return judged._replace(after=after, event=event)


def made(asked: A) -> Move[A]:
    """What follows from a request or an invitation that has just been written."""
    beginning = BEGINNINGS[asked.state]
    return Move(asked, asked, _event(asked, beginning, {}), beginning.letter)


def refused(asked: Linked, refusal: Refusal) -> InputError:
    if isinstance(asked, ExtraRequest) and refusal is not Refusal.OVER:
        refusal = Refusal.UNDO_GRANT
    rest = refusal.format(state=asked.state, cause=f" ({asked.cause})" if asked.cause else "")
    if isinstance(asked, AnyRequest):
        return InputError(f"{about(asked)} {rest}")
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
        if isinstance(asked, ExtraRequest) and asked.said and asked.granted == 0:
            return Action.NO
        return Action(asked.said) if asked.said else Action.TAKE_BACK
    if asked.state is State.PLEDGED and asked.is_retracted:
        return Action.RETRACT
    if asked.state in (State.OPEN, INVITED) and asked.has_run_out:
        return Action.MISS if asked.awaits_letter else Action.EXPIRE
    return None


def has_unseen_answer(asked: Asked) -> bool:
    return due_action(asked) not in (None, Action.EXPIRE, Action.MISS)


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


def about(request: AnyRequest) -> str:
    if isinstance(request, ExtraRequest):
        return f"the request to the owner of {request.holder}"
    return f"the request to agent {request.agent!r} about resource {request.resource!r}"


def _places_after(request: ExtraRequest, action: Action) -> dict[str, object]:
    """No answer adds to what is held, since only that has been counted against the bound."""
    if action is Action.YES:
        given = min(request.granted or request.places, request.places)
        return {"granted": given, "counted": min(given, request.counted)}
    if action is Action.TAKE_BACK:
        return {"granted": None, "places": request.counted}
    return {"granted": 0} if action is Action.NO else {}


def _event(asked: Asked, transition: Transition, more: Mapping[str, object]) -> Event:
    named = asked.model_dump(include={"number", "policy", "agent", "resource", "group"})
    if isinstance(asked, ExtraRequest):
        named["places"] = asked.counted
    subject = "invitation" if isinstance(asked, Invitation) else "request"
    return Event(f"{subject}.{transition.event}", named | dict(more))
