"""The options that say how to read a market's files. Light to import, for the command's sake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from facilitator.errors import InputError
from facilitator.option_names import flag, option
from facilitator.saving import File

#: One column's name, or several.
Names = str | Sequence[str] | None

LAYOUTS = ("pairs", "ratings", "ranked")
KEEPS = ("first", "last")
LIST_ORDERS = ("ranked", "equal")
#: The names of the separators that are awkward to type.
SEPARATORS = {"tab": "\t", "newline": "\n", "space": " ", "none": ""}


@dataclass(frozen=True, kw_only=True)
class Source:
    """Every file option but PAIRS. `read_market` describes them."""

    agents: File | None = None
    resources: File | None = None
    groups: File | None = None
    rules: File | None = None
    layout: str | None = None
    scale: str | Mapping[Any, float | str] | None = None
    compatible_choices: int | str | None = None
    unlisted: float | str | None = None
    unlisted_limit: int | str | None = None
    transpose: bool = False
    default_demand: int | str | None = None
    default_capacity: int | str | None = None
    default_group_capacity: int | str | None = None
    default_extra: int | str | None = None
    default_group_extra: int | str | None = None
    extra_discomfort: float | str | None = None
    keep: str | None = None
    keep_details: bool = False
    sheet: str | None = None
    agents_sheet: str | None = None
    resources_sheet: str | None = None
    groups_sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    header_rows: Sequence[int] = ()
    no_header: bool = False
    agent_column: Names = None
    resource_column: Names = None
    agents_id_column: Names = None
    resources_id_column: Names = None
    discomfort_column: str | None = None
    demand_column: str | None = None
    priority_column: str | None = None
    capacity_column: str | None = None
    group_column: str | None = None
    group_capacity_column: str | None = None
    conflict_column: str | None = None
    conflict_value: Names = ()
    choice_columns: Names = ()
    ignore_columns: Names = ()
    list_separator: str | None = None
    list_order: str | None = None
    no_choice: Names = ()

    @property
    def saved_as(self) -> dict[str, Any]:
        """The arguments of `read_table` that hold for every file."""
        return {"encoding": self.encoding, "decimal": self.decimal}

    @property
    def has_groups(self) -> bool:
        """With a default capacity, a column of the resources' table can name them."""
        return self.groups is not None or self.default_group_capacity is not None

    def check_groups(self, file: str) -> None:
        """Refuse the options that need groups, if there are none. `file` says what gives them."""
        if self.groups is None:
            self.refuse(f"no {file}", "groups_sheet", "group_capacity_column")
        if not self.has_groups:
            context = f"no {file}, and no {option('default_group_capacity')}"
            self.refuse(context, "group_column", "default_group_extra")

    def check(self) -> None:
        for name, known in ("layout", LAYOUTS), ("keep", KEEPS), ("list_order", LIST_ORDERS):
            if (value := getattr(self, name)) is not None and value.lower() not in known:
                raise InputError(f"unknown {flag(name)[2:]} {value!r}: use {', '.join(known)}")
        if self.delimiter not in (None, ",", ";", "|", "tab", "\t"):
            raise InputError(f"the delimiter must be , ; | or tab, not {self.delimiter!r}")
        if not self.conflict_column:
            self.refuse(f"no {option('conflict_column')}", "conflict_value")
        if self.no_header:
            self.refuse(option("no_header"), "header_rows")

    def refuse(self, context: str, *names: str) -> None:
        for name in names:
            # A number counts as given even if it is 0.
            if (value := getattr(self, name)) or type(value) in (int, float):
                raise InputError(f"{option(name)} has no use with {context}")


def names_in(given: Names) -> tuple[str, ...]:
    return (given,) if given and isinstance(given, str) else tuple(given or ())


def spoken(separator: str) -> str:
    """A separator as an option gives it."""
    return next((name for name, text in SEPARATORS.items() if text == separator), separator)
