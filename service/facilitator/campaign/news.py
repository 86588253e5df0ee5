"""What the person who is asked is to be told, on their page and in letters."""

from datetime import UTC, datetime, timedelta

from facilitator.campaign.causes import Cause
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import (
    AnyRequest,
    Asked,
    Document,
    ExtraRequest,
    Invitation,
    Linked,
    Mailing,
    Request,
    Result,
    moment,
)
from facilitator.campaign.states import INVITED, LetterKind, ResultState, State
from facilitator.engine.results import Promise, Relaxation
from facilitator.engine.terms import Guarantee
from facilitator.phrases import phrases_for

#: The end of a link that opens nothing.
PREVIEW_KEY = "PREVIEW"
# The time to answer that a first letter must leave: this, or a tenth of a short request's time.
_LEAST_NOTICE = timedelta(hours=1)


def wording(asked: Linked, settings: PolicySettings, outlook: Outlook) -> dict[str, str]:
    """Every phrase, filled in, and under further names the ones that are true of this person."""
    if isinstance(asked, ExtraRequest):
        return _wording_for_owner(asked, settings)
    resource = asked.resource if isinstance(asked, Request) else ""
    say = phrases_for(asked.phrases or settings.phrases, asked.agent, resource)
    if outlook.units is None:
        standing = "cannot_tell"
    else:
        standing = "sure_now" if outlook.is_sure else "partly_sure" if outlook.units else "not_sure"
    again = "again_placed" if outlook.result and outlook.result.resources else None
    again = "again_lost" if outlook.has_lost_guarantee else again
    again = "again_broken" if outlook.has_broken_promise else again
    takes_at_once = (outlook.guarantee or asked.guarantee) is Guarantee.SNH_SB
    chosen = {
        "standing": standing,
        "again": again,
        "giving_up": "gives_up_place" if outlook.is_sure else "gives_up_chance",
        "offer_promise": "offer_at_once" if takes_at_once else "offer_with_others",
    }
    if isinstance(asked, Result) or outlook.is_closed:
        chosen |= _result_phrases(outlook)
    elif isinstance(asked, Invitation):
        chosen["heading"] = "invitation_heading"
    if isinstance(asked, Request):
        is_strong = asked.guarantee is Guarantee.SNH_SB
        sure = "sure_of_resource" if is_strong else "sure_of_place"
        chosen["sure"] = "sure_of_another" if asked.promise is Promise.PLACE else sure
        chosen["promise"] = "promise_at_once" if is_strong else "promise_with_others"
    return say | {name: say[phrase] if phrase else "" for name, phrase in chosen.items()}


def _wording_for_owner(asked: ExtraRequest, settings: PolicySettings) -> dict[str, str]:
    """Each `extra_` phrase stands in for the one of its name, and nothing is said of an agent."""
    numbers = {"capacity": asked.capacity, "places": asked.counted, "total": asked.total}
    say = phrases_for(asked.phrases or settings.phrases, "", asked.holder.id, **numbers)
    say |= {name.removeprefix("extra_"): text for name, text in say.items() if "extra_" in name}
    is_strong = asked.guarantee is Guarantee.SNH_SB
    say["promise"] = say["promise_at_once" if is_strong else "promise_with_others"]
    if asked.counted > 1:
        say["why"] += f" {say['or_less']}"
    if asked.counted < (asked.granted or 0):
        say["sure"] += f" {say['fewer']}"
    return say | dict.fromkeys(("standing", "again", "giving_up"), "")


def _result_phrases(outlook: Outlook) -> dict[str, str | None]:
    """While the round is closed, each of a person's links shows their result and nothing else."""
    result = outlook.result
    chosen: dict[str, str | None] = dict.fromkeys(
        ("apology", "doubt", "replaces", "letter_replaces", "letter_footer")
    )
    chosen |= {"heading": "result_heading", "footer": "result_footer"}
    if result and result.state is ResultState.REOPENED:
        return chosen | {"outcome": "result_reopened"}
    if not (result and (result.resources or result.missing)):
        return chosen | {"outcome": "result_left"}
    short = "result_partly" if result.resources else "result_none"
    chosen["outcome"] = short if result.missing else "result_placed"
    # Nobody is owed an apology for one resource who has since accepted another, and has that.
    got = [q.resource in result.resources for q in outlook.requests if q.state is State.ACCEPTED]
    if not all(got) and (result.missing or not any(got)):
        chosen["apology"] = "result_not_accepted"
    if result.told not in (None, result.resources):
        chosen["letter_replaces"] = chosen["replaces"] = "result_replaces"
    if result.changed:  # the page has shown the earlier one, though no letter may have
        chosen["replaces"] = "result_replaces"
    if result.in_doubt:
        chosen["doubt"] = "result_in_doubt"
    return chosen


def stage(request: AnyRequest) -> str:
    """The phrase that says how a request stands: its state, `confirming`, `broken` or `left`."""
    is_unjudged = request.state is State.ACCEPTED and request.promise is None
    if is_unjudged or (request.state is State.PLEDGED and request.guarantee is Guarantee.SNH_SB):
        return "confirming"
    if request.is_let_down:
        return "broken"
    return "left" if request.promise is Promise.ENDED else request.state.value


def call_stage(asked: Request | Invitation, outlook: Outlook) -> str | None:
    """How the open call stands for the person. None: this request's page does not speak of it."""
    if isinstance(asked, Request) and stage(asked) not in ("declined", "withdrawn", "broken"):
        return None
    stages = set(map(stage, outlook.requests))
    if "confirming" in stages or any(offer.is_new for offer in outlook.offers):
        return "confirming"
    if "pledged" in stages:
        return "pledged"
    if outlook.is_sure:
        return "accepted" if "accepted" in stages else "not_needed"
    if asked.takes_offers and outlook.guarantee:
        return "choosing"
    return "ended" if isinstance(asked, Invitation) else None


def example(
    about: Relaxation | Document, settings: PolicySettings, is_invitation: bool = False
) -> Asked:
    """What the policy would send now, for a preview of any letter.

    It is about a pair, or else the fields of a request for extra places.
    """
    now, until = datetime.now(UTC), settings.deadline()
    until = now + until if isinstance(until, timedelta) else until
    fields = {
        "market": "",
        "number": 0,
        "policy": "",
        "guarantee": settings.terms.guarantee,
        "asked": now.isoformat(),
        "expires": until and until.isoformat(),
        "key": PREVIEW_KEY,
        "state": INVITED if is_invitation else State.OPEN,
        "promise": Promise.RESOURCE,
    }
    if not isinstance(about, Relaxation):
        unanswered = {"agent": None, "reasons": [], "granted": None, "counted": about["places"]}
        return ExtraRequest.model_validate(fields | about | unanswered)
    fields |= about._asdict() | {"agent": str(about.agent), "resource": str(about.resource)}
    return (Invitation if is_invitation else Request).model_validate(fields)


def letter_about(state: str, said: str | None, mailing: Mailing | None) -> LetterKind | None:
    """The letter about this state. Who never heard of a request need not hear of its end."""
    if state == ResultState.FINAL:
        return LetterKind.RESULT
    if state == State.WITHDRAWN:
        return LetterKind.WITHDRAWN if said or mailing in (None, "sent") else None
    if state in (State.OPEN, INVITED):
        return LetterKind.REQUEST
    return LetterKind.ACCEPTED if state == State.ACCEPTED else None


def is_wanted(kind: LetterKind, asked: Linked, has_stopped: bool, outlook: Outlook) -> bool:
    """Whether what the letter would say is still true, and news that its person cares for."""
    if isinstance(asked, Result):
        return asked.is_news
    if outlook.is_closed:
        return False
    if kind is LetterKind.PROMISE:
        return isinstance(asked, AnyRequest) and asked.is_untold
    true_now = letter_about(asked.state, asked.said, asked.letter)
    if true_now is not (LetterKind.REQUEST if kind is LetterKind.REMINDER else kind):
        return False
    is_awaited = not (asked.said or asked.has_run_out or has_stopped)
    if isinstance(asked, Invitation):
        return is_awaited and not (is_too_late(asked) or outlook.is_sure)
    if kind is LetterKind.ACCEPTED:
        return asked.promise in (Promise.RESOURCE, Promise.PLACE)
    if kind is LetterKind.WITHDRAWN:
        if asked.offered and asked.cause_code not in (Cause.UNDONE, Cause.BY_STAFF):
            return False  # its offer stands again, as the person left it
        return asked.said == "yes" or is_awaited
    return is_awaited and not is_too_late(asked)


def is_too_late(asked: Linked) -> bool:
    """Whether the person has had no letter, and one now would leave no fair time to answer."""
    if asked.letter != "unsent" or not asked.expires:
        return asked.letter == "missed"
    expires = moment(asked.expires)
    whole_time = expires - moment(asked.asked or asked.expires)
    return datetime.now(UTC) >= expires - min(_LEAST_NOTICE, whole_time / 10)
