"""How a set of files is read. `guessing` writes the plan, and the readers follow it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from facilitator.saving import File
from facilitator.tables.problems import Problems, listed
from facilitator.tables.table import Column, Mask, Table, joined

# The roles of columns, beside each side's noun for its ids and its word for its units.
DISCOMFORT, REASONS, CHOICE, RATING = "discomfort", "reasons", "choice", "rating"
RANK, PRIORITY, CONFLICT = "rank", "priority", "conflict"
EXTRA_ROLES = EXTRA_PLACES, EXTRA_DISCOMFORT = "extra places", "extra discomfort"
PARENT, MEMBERS, ATTRIBUTE = "parent", "members", "attribute"
STAMP, RESPONSE, IGNORED = "time stamp", "response number", "ignored"
#: Roles that put nothing into the market.
PASSIVE = (STAMP, RESPONSE, IGNORED)


@dataclass(eq=False)
class TablePlan:
    """What each column of one table is taken for."""

    #: The layout, or "agents", "resources", "groups" or "rule".
    purpose: str
    table: Table
    #: By role, its columns in the order in which they count.
    roles: dict[str, list[Column]] = field(default_factory=dict)
    #: The id that each column of ratings stands for.
    headings: list[str] = field(default_factory=list)
    #: Cells that are not taken as they stand: a list has several items, and a placeholder none.
    items: dict[str, list[str]] = field(default_factory=dict)
    lists_are_ranked: bool = False
    #: The options that say what was guessed.
    pins: dict[str, Any] = field(default_factory=dict)
    #: Of PAIRS, where it was read from.
    path: File | None = None

    def assign(self, role: str, columns: Iterable[Column | None]) -> None:
        """Give the role to those columns. One that is read is no longer a mere time stamp."""
        self.roles[role] = [column for column in columns if column]
        for passive in () if role in PASSIVE else self.roles.keys() & PASSIVE:
            self.roles[passive] = [c for c in self.roles[passive] if c not in self.roles[role]]

    def pin(self, option: str, role: str) -> None:
        """Record the option that names the columns of that role."""
        self.pins[option] = [self.table.handle(column) for column in self.roles[role]]

    def columns(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.roles.get(role, ())]

    def column(self, role: str) -> Column | None:
        return next(iter(self.columns(role)), None)

    def ids(self, role: str) -> Column:
        return joined(self.roles[role]).unified()

    @property
    def free(self) -> list[Column]:
        """The columns that have no role."""
        taken = set(self.columns(*self.roles))
        return [column for column in self.table.columns if column not in taken]

    def keeping(self, rows: Mask) -> Self:
        table = self.table.keeping(rows)
        kept = dict(zip(self.table.columns, table.columns, strict=True))
        roles = {role: [kept[c] for c in columns] for role, columns in self.roles.items()}
        return replace(self, table=table, roles=roles)

    def details(self, role: str, *also: str) -> dict[str, dict[str, str]]:
        """By id, the text in the columns that nothing reads, and in those of the roles `also`."""
        return dict(self.details_by_row(role, *also))

    def details_by_row(self, role: str, *also: str) -> Iterator[tuple[str, dict[str, str]]]:
        unread = [c for c in (*self.free, *self.columns(STAMP, RESPONSE, *also)) if c.name]
        for row, name in enumerate(self.ids(role).cells()):
            yield name, {column.name: column[row] for column in unread if column[row]}

    @property
    def summary(self) -> str:
        rows = self.table.saved.header_rows
        parts = [
            f"{role}{'s' * (role in (CHOICE, RATING, ATTRIBUTE))} "
            + listed([self.table.handle(column) for column in columns], 6)
            for role, columns in self.roles.items()
            if columns and role not in PASSIVE
        ]
        if rows != (1,):
            parts.append(f"header in row {', '.join(map(str, rows))}" if rows else "no header")
        return f"{self.table.file} ({'; '.join(parts)})"


@dataclass(eq=False)
class Plan:
    """How each file is read. It grows as they are opened, so it shows how far a refusal got."""

    tables: list[TablePlan] = field(default_factory=list)
    #: The files that are not tables, PrefLib's and rules, each with its encoding.
    texts: list[tuple[Problems, str]] = field(default_factory=list)
    #: The ratings of a file that is refused for want of a scale.
    unscaled: list[str] = field(default_factory=list)

    @property
    def files(self) -> list[Problems]:
        return [problems for problems, _ in self.texts] + [t.table.problems for t in self.tables]

    @property
    def warnings(self) -> list[str]:
        return [warning for file in self.files for warning in file.warnings]

    @property
    def summary(self) -> str:
        return ", ".join([text.file for text, _ in self.texts] + [t.summary for t in self.tables])
