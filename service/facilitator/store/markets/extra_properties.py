"""Writing `extra_places` and `extra_discomfort`, which an older market may use for its own ends."""

from collections.abc import Iterable
from typing import Any

from facilitator.engine.extra_places import EXTRA_NAMES, Extra
from facilitator.errors import InputError
from facilitator.store.connection import Row, Transaction
from facilitator.store.markets.content import Content, stored_extra
from facilitator.store.names import extra_names_in_use
from facilitator.store.sides import Side
from facilitator.tables.headers import any_of
from facilitator.tables.numerals import plain

#: The places and their discomfort as an edit gives them, where None leaves what is stored.
GivenExtra = tuple[Any, Any]

_RESOURCE = Side.RESOURCE


def checked(given: GivenExtra, owner: str) -> Row:
    """The properties that an edit sets. `owner` names the resource or group in an error."""
    places, discomfort = Extra.checked(*given, owner)
    properties = stored_extra(Extra(places, plain(float(discomfort))))
    named = zip(EXTRA_NAMES, given, strict=True)
    return {name: properties[name] for name, value in named if value is not None}


def check_resource_edit(settings: Row, attributes: Iterable[str], given: GivenExtra) -> None:
    """Refuse to give either name a second meaning in one market."""
    in_use = extra_names_in_use(settings)
    if in_use and given != (None, None):
        raise InputError(
            f"the resources have an attribute or a detail {in_use[0]!r}, so they cannot have extra "
            "places: load the market again, with its extra places and --replace"
        )
    for name in attributes:
        if name in EXTRA_NAMES and name not in in_use:
            raise InputError(
                f"{name!r} cannot name an attribute of a resource: set it with "
                f"--{name.replace('_', '-')}"
            )


def retired_details(tx: Transaction, content: Content, settings: Row, replace: bool) -> list[str]:
    """The stored details that the content's extra places take the place of."""
    if not (content.gives_extra and settings):
        return []
    for name in extra_names_in_use(settings):
        if name in settings[_RESOURCE.attributes] and not replace:
            raise InputError(
                f"the resources of market {tx.market!r} have an attribute {name!r}, which extra "
                "places would overwrite: load with --replace"
            )
    return list(filter(any_of(*EXTRA_NAMES), settings[_RESOURCE.details]))
