"""PrefLib's orders (.soc, .soi, .toc, .toi) and categories (.cat)."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from facilitator.engine.terms import MAX_PAIRS
from facilitator.errors import InputError
from facilitator.inputs.answers import Answers
from facilitator.inputs.plan import EXTRA_ROLES, MEMBERS, TablePlan
from facilitator.inputs.rosters import Roster
from facilitator.inputs.unlisted import Stated
from facilitator.option_names import option
from facilitator.rules.scales import Scale, rating_key
from facilitator.saving import File
from facilitator.tables.numerals import parse_number
from facilitator.tables.problems import Problems, listed, quoted

EXTENSIONS = (".soc", ".soi", ".toc", ".toi", ".cat")

# A count is a few bytes, but each voter and alternative becomes an id in memory.
MAX_IDS = 5_000_000
_SLOT = r"\d{1,18}|\{(?:\d{1,18}(?:,\d{1,18})*)?\}"
_LINE = re.compile(rf"(\d{{1,18}}):((?:{_SLOT})(?:,(?:{_SLOT}))*)?,?")


class _Order(NamedTuple):
    row: int
    voters: int
    alternatives: list[int]
    ranks: list[int]


def read_preflib(
    text: str,
    problems: Problems,
    agents: Roster,
    resources: Roster,
    scale: Scale | None,
    categorical: bool,
) -> tuple[Answers, dict[str, str]]:
    """Voters become the agents 1, 2, ... in the file's order. Tied alternatives share a rank.

    Also gives the resources by the numbers in their names, as PrefLib's other tables call them.
    """
    file = problems.file
    facts, orders = _parse(text, problems)
    highest = max((max(order.alternatives, default=0) for order in orders), default=0)
    count = _stated(facts, "NUMBER ALTERNATIVES", highest)
    for order in orders:
        if stray := [number for number in order.alternatives if not 1 <= number <= count]:
            problems.add(order.row, f"alternative {stray[0]} is not among 1 to {count}")
    problems.check()
    voters = sum(order.voters for order in orders)
    _check_sizes(file, orders, voters, count)
    if (stated := _stated(facts, "NUMBER VOTERS", voters)) != voters:
        raise InputError(f"{file} says that it has {stated:,} voters, but has {voters:,}")

    values = [str(rank) for rank in range(1, max(max(o.ranks, default=0) for o in orders) + 2)]
    if categorical:
        values = _categories(file, values, facts, scale)
    ids = [str(number) for number in range(1, count + 1)]
    names = [facts.get(f"ALTERNATIVE NAME {number}", "") for number in ids]
    if len(set(names)) == count and sum(map(resources.declares, names)) > sum(
        map(resources.declares, ids)
    ):
        ids = names
    places = np.array([resources.place(name) for name in ids], dtype=np.int64)

    rows, columns, codes, seen = [], [], [], 0
    for order in orders:
        voter_ids = [str(seen + voter + 1) for voter in range(order.voters)]
        seen += order.voters
        for roster, used in (
            (agents, voter_ids),
            (resources, [ids[n - 1] for n in order.alternatives]),
        ):
            if undeclared := next((name for name in used if not roster.allows(name)), None):
                problems.add(order.row, roster.fault(undeclared))
        voter_places = np.array(list(map(agents.place, voter_ids)), dtype=np.int64)
        rows.append(np.repeat(voter_places, len(order.ranks)))
        columns.append(
            np.tile(places[np.array(order.alternatives, dtype=np.int64) - 1], order.voters)
        )
        codes.append(np.tile(np.array(order.ranks, dtype=np.int64), order.voters))
    problems.check()
    answers = Answers(
        problems, np.concatenate(rows), np.concatenate(columns), np.concatenate(codes), values
    )
    numbers = [name.rpartition(" ")[2] for name in names]
    if len(set(numbers)) < count or not all(map(str.isdecimal, numbers)):
        numbers = [str(number) for number in range(count)]
    known = zip(numbers, places.tolist(), strict=True)
    return answers, {number: resources.ids[place] for number, place in known if place >= 0}


def with_conflicts(
    stated: Stated, answers: Answers, agents: Roster, resources: Roster, alternatives: Iterable[str]
) -> Stated:
    """Also rule out what a voter has in no category, which is how bids record a conflict."""
    market = stated.market
    rows = np.array([market.agent_index[name] for name in agents.ids])[answers.agents]
    columns = np.array([market.resource_index[name] for name in resources.ids])[answers.resources]
    offered = [market.resource_index[name] for name in alternatives]
    voters = np.unique(rows)
    if len(voters) * len(offered) > MAX_PAIRS:
        raise InputError(
            f"{answers.problems.file} has more than {MAX_PAIRS:,} bids and conflicts, which is "
            f"too many for {option('unlisted')}"
        )
    width = len(market.resources)
    conflicts = np.setdiff1d(np.add.outer(voters * width, offered), rows * width + columns)
    down, across = np.divmod(conflicts, width)
    return Stated(
        market, (np.append(stated.refused[0], down), np.append(stated.refused[1], across))
    )


def is_own_table(path: File, groups: TablePlan) -> bool:
    """Whether a table of groups is PrefLib's own, where "Project 0" is listed as 0."""
    members = groups.column(MEMBERS)
    extra = groups.columns(*EXTRA_ROLES)
    names = [column.name for column in groups.table.columns if column.name and column not in extra]
    return members is not None and (
        Path(path).suffix.lower() == ".dat"
        or names == ["Supervisor", "Capacity", "Projects"]
        or any("0" in cell.split() for cell in members.values)
    )


def _parse(text: str, problems: Problems) -> tuple[dict[str, str], list[_Order]]:
    facts, orders = {}, []
    for row, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line.startswith("#"):
            key, _, value = line[1:].partition(":")
            facts[" ".join(key.upper().split())] = value.strip()
        elif match := _LINE.fullmatch(re.sub(r"\s*([:,{}])\s*", r"\1", line)):
            slots = [re.findall(r"\d+", slot) for slot in re.findall(_SLOT, match[2] or "")]
            alternatives = [int(number) for slot in slots for number in slot]
            if len(set(alternatives)) < len(alternatives):
                twice = Counter(alternatives).most_common(1)[0][0]
                problems.add(row, f"alternative {twice} is named twice")
            ranks = [rank for rank, slot in enumerate(slots) for _ in slot]
            orders.append(_Order(row, int(match[1]), alternatives, ranks))
        elif line:
            problems.add(row, f"{quoted(line)} is not a count and an order, such as 2: 3,{{1,4}}")
    return facts, orders


def _stated(facts: dict[str, str], key: str, default: int) -> int:
    return int(facts[key]) if re.fullmatch(r"\d{1,18}", facts.get(key, "")) else default


def _check_sizes(file: str, orders: list[_Order], voters: int, alternatives: int) -> None:
    if not orders:
        raise InputError(f"{file} has no preferences")
    pairs = sum(order.voters * len(order.ranks) for order in orders)
    for size, what, limit in (
        (pairs, "pairs", MAX_PAIRS),
        (voters, "voters", MAX_IDS),
        (alternatives, "alternatives", MAX_IDS),
    ):
        if size > limit:
            raise InputError(f"{file} has {size:,} {what}, above the limit of {limit:,}")


def _categories(
    file: str, numbers: list[str], facts: dict[str, str], scale: Scale | None
) -> list[str]:
    """Each category as the scale knows it: by its number, or else by its name."""
    names = [facts.get(f"CATEGORY NAME {number}", "") for number in numbers]
    if scale is None:
        shown = [f"{number} {name}".strip() for number, name in zip(numbers, names, strict=True)]
        raise InputError(
            f"{file} has the categories {listed(shown)}: "
            f"say what each costs with {option('scale')}, such as {option('scale', '1=0,2=1')}"
        )
    return [
        key if key in scale and parse_number(key) is None else number
        for number, key in zip(numbers, map(rating_key, names), strict=True)
    ]
