"""One attempt to send a letter, and what follows from it for that letter and for all the others."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from facilitator.campaign.news import is_too_late, is_wanted
from facilitator.campaign.states import LetterKind
from facilitator.deliveries import letters
from facilitator.deliveries.letters import RefusedError
from facilitator.deliveries.mailing import (
    Blame,
    DeferredError,
    MailServer,
    RejectedError,
    UnconfirmedError,
)
from facilitator.deliveries.pauses import pause_after
from facilitator.errors import InputError, UnavailableError
from facilitator.settings import Settings
from facilitator.store.connection import Transaction
from facilitator.store.deliveries.outbox import Queued, Subject
from facilitator.store.deliveries.sender import Streak, Turn

# How often a letter is handed over with no word of whether the server took it.
_MOST_DOUBTS = 3
# So many letters that are refused with one code say more of the sender than of their addresses.
_SUSPICIOUS_STREAK = 3
# By then the pause is at its longest.
_LONGEST_STREAK = 8
# An hour apart, these outlast a daily quota twice over.
_MOST_REJECTIONS = 54
_MINUTE, _HOUR = 60, 3600


@dataclass(frozen=True)
class Outcome:
    #: For the log. None for a letter that was no longer wanted.
    event: str | None
    record: Callable[[Transaction], None]
    #: The seconds before the next letter may go, and why, if that is more than the pace.
    rest: float = 0
    pause: str | None = None
    #: None leaves it as it was.
    streak: Streak | None = None
    #: This worker cannot send any letter just now.
    is_outage: bool = False


def attempt(turn: Turn, about: Subject | None, server: MailServer, settings: Settings) -> Outcome:
    """Send the turn's letter if it is still wanted."""
    queued, kind, gap = turn.letter, LetterKind(turn.letter.kind), _MINUTE / settings.mail_rate
    if about is None:
        return Outcome(None, partial(queued.overtaken, keeps_cause=False))
    request, policy, has_stopped, outlook = about
    if not (policy.letters is True and is_wanted(kind, request, has_stopped, outlook)):
        return Outcome(None, partial(queued.overtaken, keeps_cause=is_too_late(request)))
    if queued.doubts >= _MOST_DOUBTS:
        return Outcome("letter_unconfirmed", queued.unconfirmed)
    name = hashlib.sha256(f"{request.key} {kind} {queued.queued}".encode())
    try:
        letter = letters.compose(
            kind, request, policy, outlook, settings.link_to(request.key) or ""
        )
        to = letters.recipient(request, request.details, policy.email_column)
        server.send(letter, to, name.hexdigest()[:32])
    except RefusedError as error:
        return Outcome("letter_refused", partial(queued.refused, cause=str(error)))
    except RejectedError as error:
        return _rejected(queued, error, turn.streak, gap)
    except (DeferredError, InputError, UnavailableError) as error:
        wait, is_in_doubt = pause_after(queued.failures + 1), isinstance(error, UnconfirmedError)
        record = partial(queued.postponed, cause=str(error), seconds=wait, is_in_doubt=is_in_doubt)
        return Outcome("letter_delayed", record, gap, is_outage=isinstance(error, UnavailableError))
    return Outcome("letter_sent", partial(queued.sent, about=request), gap, streak=Streak())


def _rejected(queued: Queued, error: RejectedError, streak: Streak, gap: float) -> Outcome:
    """A 5xx is final, unless it blames the sender or other letters have just had it too.

    The pause grows with the number of different letters refused. So a few bad addresses cannot
    lengthen it, however often they are tried.
    """
    refuse = partial(queued.refused, cause=str(error))
    is_exhausted = error.blame is Blame.UNKNOWN and queued.rejections >= _MOST_REJECTIONS
    if error.blame is Blame.ADDRESS or is_exhausted:
        return Outcome("letter_refused", refuse, gap)
    earlier = streak.letters if streak.code == error.code else ()
    refused = earlier if queued in earlier else (*earlier, queued)[:_LONGEST_STREAK]
    streak = Streak(error.code, refused)
    enough = 1 if error.blame is Blame.SENDER else _SUSPICIOUS_STREAK
    postpone = partial(
        queued.postponed, cause=str(error), seconds=_wait_of(queued), is_rejected=True
    )
    if len(refused) < enough:
        if queued.rejections:  # it has met a pause, and a quota may be letting a few letters by
            return Outcome("letter_delayed", postpone, gap, streak=streak)
        return Outcome("letter_refused", refuse, gap, streak=streak)
    # It shows in every market, so it has none of the server's words, which may hold an address.
    pause = f"the mail server refuses letters with {error.code}, as it may when a quota is used up"

    def record(tx: Transaction) -> None:
        for letter in earlier if len(earlier) < enough else ():
            letter.put_back(tx)
            letter.postponed(tx, pause, _wait_of(letter), is_rejected=True)
        postpone(tx)

    rest = max(gap, pause_after(len(refused) - enough + 1, first=_MINUTE))
    return Outcome("letters_paused", record, rest, pause, streak)


def _wait_of(rejected: Queued) -> int:
    return pause_after(rejected.rejections + 1, first=_MINUTE, longest=_HOUR)
