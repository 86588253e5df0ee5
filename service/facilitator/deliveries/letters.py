"""What letters say, and to whom they go."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from facilitator.campaign.addresses import ADDRESS_COLUMN
from facilitator.campaign.news import wording
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import ExtraRequest, Invitation, Linked, Request, Result, moment
from facilitator.campaign.states import LetterKind
from facilitator.errors import FacilitatorError

_PLAIN = r"""[^\s@<>()\[\],;:\\".]+"""
_ADDRESS = re.compile(rf"{_PLAIN}(\.{_PLAIN})*@{_PLAIN}(\.{_PLAIN})*")


class RefusedError(FacilitatorError):
    """This letter cannot reach its person, and trying again would not help."""


@dataclass(frozen=True)
class Letter:
    subject: str
    body: str


def compose(
    kind: LetterKind, asked: Linked, settings: PolicySettings, outlook: Outlook, link: str
) -> Letter:
    """In the words of the person's page. It says nothing of causes, which are worded for staff."""
    say, is_reminder = wording(asked, settings, outlook), kind is LetterKind.REMINDER
    expires = asked.expires and f"{moment(asked.expires).astimezone(settings.zone):%F %H:%M %Z}"
    small_print = [say["condition"], f"{say['deadline']} {expires}" if expires else ""]
    details = _details(outlook, asked.resource) if isinstance(asked, Request) else ""
    if isinstance(asked, ExtraRequest):
        details = _details(outlook, asked.holder.id)
    if isinstance(asked, Result):
        subject = say["heading"]
        places = [f"{each}\n{_details(outlook, each)}".strip() for each in asked.resources]
        paragraphs = [
            say["letter_replaces"],
            say["outcome"],
            f"{say['result_yours']}:\n" + "\n\n".join(places) if places else "",
            say["apology"],
            f"{say['letter_see_here']}\n{link}",
        ]
    elif isinstance(asked, Invitation):
        subject = say["letter_invitation_reminder" if is_reminder else "invitation"]
        paragraphs = [
            say["invitation"],
            say["again"],
            f"{say['standing']} {say['invitation_why']}",
            f"{say['offer_gives_up']} {say['offer_promise']} {say['if_none']}",
            *small_print,
            f"{say['letter_choose_here']}\n{link}",
        ]
    elif is_reminder or kind is LetterKind.REQUEST:
        reasons = [f"- {reason}" for reason in asked.reasons]
        subject = say["letter_reminder" if is_reminder else "question"]
        paragraphs = [
            say["question"],
            details,
            say["again"],
            f"{say['standing']} {say['why']}",
            "\n".join([say["reasons"], *reasons]) if reasons else "",
            f"{say['giving_up']} {say['promise']} {say['if_no']}",
            *small_print,
            f"{say['letter_answer_here']}\n{link}",
        ]
    else:
        if kind is LetterKind.WITHDRAWN or asked.is_let_down:
            phrase = "withdrawn" if kind is LetterKind.WITHDRAWN else "broken"
            subject, news = say[f"{phrase}_heading"], [say[phrase], say["standing"]]
        else:
            subject = say["changed_heading" if kind is LetterKind.PROMISE else "accepted_heading"]
            standing = say["standing"] if outlook.is_partly_sure else ""
            news = [say["sure"], details, standing, say["condition"]]
        paragraphs = [subject, *news, f"{say['letter_see_here']}\n{link}"]
    whole = [say["heading"], *paragraphs, say["contact"], say["letter_footer"]]
    return Letter(_one_line(subject), "\n\n".join(filter(None, map(str.strip, whole))) + "\n")


def recipient(asked: Linked, details: Mapping[str, object], column: str | None) -> str:
    """The policy's `column` is the agents'. It counts for an owner only if it has one too."""
    if not isinstance(asked, ExtraRequest):
        return address_of(asked.agent, details, column)
    if not (
        column in details or any(map(ADDRESS_COLUMN.fullmatch, details)) or "@" in asked.holder.id
    ):
        raise RefusedError(
            f"{asked.holder} has no kept column named like e-mail: add one to its file, and load "
            "that with its details kept"
        )
    return address_of(asked.holder.id, details, column if column in details else None)


def address_of(agent: str, details: Mapping[str, object], column: str | None) -> str:
    """The one address in that column, or else in the one named like e-mail, or else in the id.

    >>> address_of("7", {"Name": "Ann", "E-mail": " ann@example.org"}, None)
    'ann@example.org'
    >>> address_of("ann@example.org", {}, None)
    'ann@example.org'
    """
    columns = [
        name for name in details if (name == column if column else ADDRESS_COLUMN.fullmatch(name))
    ]
    if not (column or columns) and "@" in agent:
        details, columns = {"agent": agent}, ["agent"]
    if len(columns) != 1:
        raise RefusedError(
            f"the market keeps no column {column!r}: load it with the details kept"
            if column
            else "no one kept column is known to hold addresses: name it in the letters' settings"
            if details
            else "the market keeps no addresses: load them with the details kept"
        )
    text = str(details[columns[0]] or "").strip()
    if not text:
        raise RefusedError(f"there is no address under {columns[0]!r}")
    # Mail software decodes what starts with =?, and that may hide anything.
    if not (len(text) <= 254 and text.isprintable() and _ADDRESS.fullmatch(text)) or "=?" in text:
        raise RefusedError(f"{text[:80]!r} is not one e-mail address")
    return text


def _details(outlook: Outlook, resource: str) -> str:
    kept = outlook.details.get(resource, {})
    return "\n".join(f"{name}: {value}" for name, value in kept.items() if value)


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split()).replace(
        "=?", "= ?"
    )
