"""A policy and its settings, which the command's options, the API and the store all follow."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import cache, cached_property
from typing import Annotated, Any, NamedTuple, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from facilitator.engine.terms import Cost, Guarantee, Number, Terms
from facilitator.errors import InputError, nearest
from facilitator.phrases import as_stored

#: The time to answer, or the moment when it ends. None: it never does.
Deadline = timedelta | datetime | None
_Phrases = dict[str, str] | str | None
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_LENGTH = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([smhdw]|(?:minute|hour|day|week)s?)")
_LONGEST_SECONDS = 3650 * _SECONDS["d"]


def lifetime(text: object) -> float | None:
    """The seconds for which a request stays open.

    >>> lifetime("1.5h"), lifetime("2 days"), lifetime("never"), lifetime(timedelta(minutes=1))
    (5400.0, 172800.0, None, 60.0)
    """
    if text == "never":
        return None
    seconds = text.total_seconds() if isinstance(text, timedelta) else 0.0
    if found := _LENGTH.fullmatch(str(text).strip()):
        seconds = float(found[1]) * _SECONDS[found[2][0]]
    if not 0 < seconds <= _LONGEST_SECONDS:
        raise InputError(
            f"requests expire after a time such as 90m, 48h, 7d or 2w, or never; not {text!r}"
        )
    return seconds


def _lifetime_text(value: object) -> object:
    seconds = lifetime(value)
    return value if isinstance(value, str) else f"{seconds:f}s"


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"a switch is true or false, not {value!r}")
    return value


def _count(value: object) -> int:
    if type(value) is not int or not 1 <= value <= 10**9:
        raise InputError(f"the most refusals must be a whole number from 1, not {value!r}")
    return value


def _column(value: object) -> str | None:
    if not isinstance(value, str | None):
        raise InputError(f"a column is named by text, not {value!r}")
    return value or None


@cache
def zone_names() -> list[str]:
    return sorted(available_timezones() - {"localtime", "Factory"})


def _zone(value: object) -> object:
    if value and value not in zone_names():
        hint = nearest(str(value), zone_names())
        raise InputError(f"a time zone is a name such as Europe/Paris, not {value!r}{hint}")
    return value or None


class Setting(NamedTuple):
    help: str
    #: Raises `InputError`, or returns the value as it is stored.
    check: Callable[[Any], object] = lambda value: value
    metavar: str | None = None
    #: Its name on the `Policy` node, if that is another.
    property: str | None = None
    #: The type that the command and the API take. By default the field's own.
    accepts: Any = None


@dataclass(frozen=True)
class PolicySettings:
    """Any program may write a policy, so only those that `checked` returns are sure to be sound.

    >>> PolicySettings().checked({"cost": "SIZE", "bound": "20%"}).terms.budget(agents=10)
    2
    """

    guarantee: Annotated[str, Setting("What the advice promises.", accepts=Guarantee)] = (
        Terms.guarantee.value
    )
    cost: Annotated[str, Setting("What the bound limits.", accepts=Cost)] = Terms.cost.value
    bound: Annotated[
        Number | str | None, Setting("A number, a share as 20%, or none.", metavar="N")
    ] = None
    auto_ask: Annotated[bool, Setting("Make requests as advice appears.", _switch)] = False
    expires: Annotated[
        str, Setting("When requests expire: 48h, 2w, never.", _lifetime_text, "TIME", "ask_expires")
    ] = "7d"
    max_refusals: Annotated[
        int, Setting("Stop asking an agent after N declined or expired requests.", _count, "N")
    ] = 2
    letters: Annotated[bool, Setting("E-mail the agents from now on.", _switch)] = False
    email_column: Annotated[
        str | None, Setting("The kept column of addresses, if not named e-mail.", _column, "NAME")
    ] = None
    phrases: Annotated[
        str | None,
        Setting("Your own words for pages and letters, in JSON.", as_stored, accepts=_Phrases),
    ] = None
    time_zone: Annotated[
        str | None,
        Setting("As Europe/Paris. A deadline in days then ends with a day there.", _zone, "ZONE"),
    ] = None

    def checked(self, changes: Mapping[str, Any] = {}) -> Self:
        """With those changes, and each value in the form that is stored. Raises `InputError`."""
        for name in changes.keys() - SETTINGS.keys():
            raise InputError(f"a policy has no setting {name!r}{nearest(name, SETTINGS)}")
        terms = (given := replace(self, **changes)).terms
        values: dict[str, Any] = {n: s.check(getattr(given, n)) for n, s in SETTINGS.items()}
        values.update(guarantee=terms.guarantee.value, cost=terms.cost.value, bound=terms.bound)
        return type(self)(**values)

    @property
    def terms(self) -> Terms:
        return Terms.parse(self.guarantee, self.cost, self.bound)

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(str(self.time_zone)) if self.time_zone in zone_names() else UTC

    def deadline(self, expires: object = None, now: datetime | None = None) -> Deadline:
        """For a request made now, that `expires` so or else as the policy says.

        >>> night = datetime(2027, 3, 24, 23, 28, tzinfo=UTC)
        >>> paris = PolicySettings(time_zone="Europe/Paris")
        >>> print(paris.deadline("7d", night), "or after", paris.deadline("48h", night))
        2027-04-01 21:59:59+00:00 or after 2 days, 0:00:00
        """
        expires = self.expires if expires is None else expires
        if (seconds := lifetime(expires)) is None:
            return None
        length = timedelta(seconds=seconds)
        found = _LENGTH.fullmatch(str(expires).strip())
        if not (self.time_zone and found and found[2][0] in "dw"):
            return length
        last_day = ((now or datetime.now(UTC)).astimezone(self.zone) + length).date()
        return datetime.combine(last_day, time(23, 59, 59), self.zone).astimezone(UTC)

    def beyond_defaults(self) -> dict[str, Any]:
        """What is stored and exported: the terms, and the others that are not at their defaults."""
        defaults = vars(PolicySettings())
        return {k: v for k, v in vars(self).items() if k in TERMS or v != defaults[k]}


SETTINGS: dict[str, Setting] = {
    field.name: setting._replace(accepts=setting.accepts or kind)
    for field in fields(PolicySettings)
    for kind, setting in [get_args(field.type)]
}
TERMS = ("guarantee", "cost", "bound")


@dataclass(frozen=True)
class Policy:
    """A `Policy` node, as a run needs it."""

    #: Neo4j's two ids of the node.
    node: int
    element: str
    written_name: object
    written: PolicySettings
    #: The run whose advice is published, and the latest of any outcome.
    run: int | None
    last_run: int | None

    @property
    def name(self) -> str:
        """One without a name goes by its element id, so that it can be told so."""
        return self.written_name if isinstance(self.written_name, str) else self.element

    @cached_property
    def settings(self) -> PolicySettings:
        return self.written.checked()

    @cached_property
    def fault(self) -> str | None:
        """What keeps it from being advised."""
        try:
            self.written.checked()
        except InputError as error:
            return f"policy {self.name!r}: {error}"
        if self.name != self.written_name:
            return f"the policy with elementId {self.name!r} needs a name that is text"
        return None


POLICY_STATES = ("current", "pending", "stale", "failed")


@dataclass(frozen=True)
class PolicyStatus:
    """A policy as it is listed, with the state and the figures of its advice."""

    market: str
    policy: str
    #: As they are written.
    settings: PolicySettings
    #: One of `POLICY_STATES`, its cause, and the seconds in it or since the last run.
    state: str
    cause: str | None
    age_seconds: int
    run: int | None
    base_size: int | None
    size: int | None
    spent: Number | None

    def as_json(self) -> dict[str, object]:
        return {k: v for k, v in vars(self).items() if k != "settings"} | vars(self.settings)
