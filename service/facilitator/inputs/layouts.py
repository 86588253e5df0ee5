"""Plan a set of files, have the readers follow the plan, and join what they hold."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from facilitator.analysis.wording import counted
from facilitator.engine.market import Ints, Market
from facilitator.errors import InputError
from facilitator.inputs import preflib
from facilitator.inputs.answers import Answers, read_ranked, read_ratings
from facilitator.inputs.conflicts import listed_conflicts, without
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.details import group_details, resource_details
from facilitator.inputs.extra_places import with_extra_places
from facilitator.inputs.groups import with_groups
from facilitator.inputs.guessing.choices import plan_ranked
from facilitator.inputs.guessing.matrix import plan_matrix
from facilitator.inputs.guessing.opening import open_main, open_text
from facilitator.inputs.guessing.pairs import plan_pairs
from facilitator.inputs.guessing.sides import open_side, plan_groups, plan_roster
from facilitator.inputs.named_columns import (
    check_names_exist,
    check_names_used,
    check_one_role,
    claim_copies,
    claim_priority,
)
from facilitator.inputs.pairs import read_pairs
from facilitator.inputs.plan import CONFLICT, RATING, Plan, TablePlan
from facilitator.inputs.plausibility import question_market, question_resources
from facilitator.inputs.remembering import remembered
from facilitator.inputs.repeats import one_row_each
from facilitator.inputs.rosters import AGENTS, GROUPS, RESOURCES, Roster
from facilitator.inputs.source import Source, names_in
from facilitator.inputs.unlisted import Stated, Unlisted
from facilitator.inputs.unread import doubt_units, mention_unread
from facilitator.option_names import option
from facilitator.rules.scales import Scale
from facilitator.saving import File
from facilitator.tables.decoding import STANDARD_INPUT
from facilitator.tables.numerals import Notation
from facilitator.tables.problems import listed, quoted

_FOR_TABLES = ("sheet", "delimiter", "header_rows", "no_choice")
_FOR_RANKS = ("list_separator", "list_order")
_FOR_LAYOUTS = (*_FOR_TABLES, *_FOR_RANKS, "discomfort_column", "choice_columns", "transpose")


def read_source(
    source: Source,
    pairs: File | None,
    plan: Plan | None = None,
    confined_to: File | None = None,
    needs_pairs: bool = True,
) -> Dataset:
    """Read the files, and leave in `plan` how that was done."""
    plan = plan or Plan()
    source.check()
    files = [pairs, source.agents, source.resources, source.groups, source.rules]
    if files.count(STANDARD_INPUT) > 1:
        raise InputError("only one file can come from standard input")
    if pairs is not None and source.rules is not None:
        raise InputError(f"give PAIRS or {option('rules')}, not both: the rules make the pairs")
    if (path := pairs if source.rules is None else source.rules) is None and needs_pairs:
        raise InputError(
            f"give PAIRS, a file of pairs, ratings or choices, or else {option('rules')}"
        )
    has_rules = source.rules is not None or _suffix(path) == ".toml"
    if path is not None and has_rules:
        from facilitator.inputs.rule_files import read_rules_dataset

        source.refuse("rules", "layout", "scale", "compatible_choices", "no_header", *_FOR_LAYOUTS)
        source.refuse("rules, where it is a key of a rating rule", "unlisted", "unlisted_limit")
        source.refuse("rules, where a hard rule does that", "conflict_column")
        dataset = read_rules_dataset(plan, path, source, confined_to)
        question_market(dataset.market, plan, source, has_rules=True)
    else:
        dataset = _Reading(plan, path, source).dataset()
    mention_unread(plan, source, has_rules=has_rules)
    summary = f"Read {plan.summary}: {_sizes(dataset)}."
    if dataset.assumes_first_choice:
        summary += (
            " Only first choices count as accepted: if your allocation uses more, give "
            f"{option('compatible_choices', 'all')} or their number."
        )
    return replace(
        dataset, summary=summary, warnings=plan.warnings, reading=remembered(source, plan)
    )


def _suffix(path: File | None) -> str:
    return Path(path or "").suffix.lower()


def _sizes(dataset: Dataset) -> str:
    market = dataset.market
    counts = {"agent": len(market.agents), "resource": len(market.resources)}
    counts["pair"] = len(market.discomfort) - dataset.guessed
    if dataset.guessed:
        counts["guessed pair"] = dataset.guessed
    if market.groups:
        counts["group"] = len(market.groups.ids)
    sizes = ", ".join(counted(count, noun) for noun, count in counts.items())
    tables = zip((RESOURCES, GROUPS), market.extra_tables(), strict=True)
    holders = " and ".join(counted(len(table), side.noun) for side, table in tables if table)
    return f"{sizes}, with extra places at {holders}" if holders else sizes


def _compatible_choices(given: int | str | None) -> float:
    text = "1" if given is None else str(given).strip().lower()
    if text != "all" and not (text.isdecimal() and float(text)):
        raise InputError(
            f"{option('compatible_choices')} must be a whole number from 1, or 'all', not "
            + quoted(text)
        )
    return math.inf if text == "all" else float(text)


class _Reading:
    """PAIRS, with the tables of agents, resources and groups beside it."""

    def __init__(self, plan: Plan, path: File | None, source: Source) -> None:
        self._plan, self._path, self._source = plan, path, source
        self._layout = (source.layout or "pairs").lower()
        self._is_preflib = _suffix(path) in preflib.EXTENSIONS
        self._is_cat = _suffix(path) == ".cat"
        self._refuse_useless_options()
        self._scale = None if source.scale is None else Scale.parse(source.scale)
        self._compatible_choices = _compatible_choices(source.compatible_choices)
        self._assumes_first_choice = False
        self._unlisted = Unlisted.of(source)
        self._agents, self._resources = (Roster(s, s.default(source)) for s in (AGENTS, RESOURCES))
        self._declaring: TablePlan | None = None
        self._main: TablePlan | None = None
        #: The tables that have a row for each id of a side, with that side.
        self._by_id: list[tuple[TablePlan, Roster]] = []

    def _refuse_useless_options(self) -> None:
        source = self._source
        for side in AGENTS, RESOURCES:
            if side.options(source).path is None:
                own = f"{side.noun}s_sheet", f"{side.noun}s_id_column", f"{side.units}_column"
                source.refuse(f"no {option(f'{side.noun}s')} file", *own)
        is_form = not (self._is_preflib or self._layout == "pairs" or source.transpose)
        if source.agents is None and not is_form:
            context = f"no {option('agents')} file, since no other has one row for each agent"
            source.refuse(context, "priority_column")
        source.check_groups(f"{option('groups')} file")
        if source.scale is not None:
            source.refuse(f"{option('scale')}, which says what each costs", "compatible_choices")
        if self._path is None:
            unused = ("layout", "scale", "compatible_choices", "unlisted", *_FOR_LAYOUTS)
            source.refuse("no file of pairs or choices", *unused)
        if self._is_preflib:
            source.refuse("a PrefLib file", *_FOR_LAYOUTS)
            if source.agents is None and source.resources is None:
                source.refuse("a PrefLib file", "no_header")
            if self._layout != ("ratings" if self._is_cat else "ranked"):
                source.refuse("this PrefLib file, whose name gives its layout", "layout")
            return
        useless = {
            "pairs": ("choice_columns", "transpose", "compatible_choices", *_FOR_RANKS),
            "ratings": ("discomfort_column", "no_choice", "compatible_choices", *_FOR_RANKS),
            "ranked": ("discomfort_column", "transpose"),
        }
        source.refuse(f"the {self._layout} layout (see {option('layout')})", *useless[self._layout])
        if source.transpose and source.agents is None:
            source.refuse(f"{option('transpose')}, where the rows are resources", "keep")

    def dataset(self) -> Dataset:
        source, agents, resources = self._source, self._agents, self._resources
        impossible: list[tuple[str, str]] = []
        aliases = None
        if self._path is None:
            self._declare()
            units = (dict(zip(r.ids, r.units.tolist(), strict=True)) for r in (agents, resources))
            none, problems = np.empty(0, np.int64), self._plan.files[0]
            stated = Stated(Market.from_pairs([], *units), (none, none))
        elif self._is_preflib:
            text, problems = open_text(self._plan, self._path, source)
            self._declare()
            answers, aliases = preflib.read_preflib(
                text, problems, agents, resources, self._scale, self._is_cat
            )
            stated = self._scaled(answers)
            if self._is_cat and self._unlisted:
                stated = preflib.with_conflicts(
                    stated, answers, agents, resources, aliases.values()
                )
        else:
            main = self._main = open_main(self._plan, self._path, self._layout, source)
            self._declare()
            problems = main.table.problems
            if self._layout == "pairs":
                plan_pairs(main, resources, source)
                stated, impossible = read_pairs(main, agents, resources, self._scale, source)
            else:
                stated = self._scaled(self._answers(main))
        if self._main:
            question_resources(self._main, resources, source)
        if conflicts := self._conflicts():
            stated = without(stated, conflicts)
            impossible = list(dict.fromkeys(impossible + conflicts))
        market = stated.market
        if self._path is not None:
            question_market(market, self._plan, source, has_rules=False)
        for roster, ids, ends in (
            (agents, market.agents, market.pair_agent),
            (resources, market.resources, market.pair_resource),
        ):
            is_partial = roster.declared and not roster.is_closed
            named = {ids[end] for end in np.unique(ends).tolist()} if is_partial else None
            roster.warn_of_slips(problems, named)
        if self._unlisted:
            market = self._unlisted.added_to(stated, problems)
        groups = None
        if source.has_groups:
            market, groups = self._grouped(market, aliases)
        check_names_used(self._plan, source)
        dataset = Dataset(
            replace(market, priority=agents.priorities(market.agents)),
            agents.units_given,
            resources.units_given,
            impossible,
            # Guessing takes a file of pairs to be all that its agents have said.
            exhaustive=self._is_preflib or self._layout != "pairs" or bool(self._unlisted),
            details=self._details() if source.keep_details else None,
            groups_given=source.has_groups,
            resource_details=resource_details(self._declaring, source),
            listed=stated.market if self._unlisted else None,
            refused=stated.refused,
            assumes_first_choice=self._assumes_first_choice,
            priority_column=agents.priority_column,
            group_details=group_details(groups, source),
        )
        return with_extra_places(dataset, source, self._declaring, groups)

    def _declare(self) -> None:
        source, main = self._source, self._main
        opened = [
            (roster, open_side(self._plan, path, roster.side, source, main))
            for roster in (self._agents, self._resources)
            if (path := roster.side.options(source).path) is not None
        ]
        check_names_exist(self._plan, source)
        for roster, planned in opened:
            plan_roster(planned, roster, source, main)
            if not planned.column(roster.side.units):
                doubt_units(planned, roster, source)
            if main and (self._layout == "pairs" or source.transpose == (roster.side is RESOURCES)):
                claim_copies(main, planned, roster.side)
            kept = one_row_each(planned, roster.side, source.keep)
            roster.declare(kept)
            kept.table.problems.check()
            self._by_id.append((kept, roster))
            if roster.side is RESOURCES:
                if declared := list(filter(roster.declares, names_in(source.no_choice))):
                    source.refuse(f"{listed(declared)}, which {roster.file} declares", "no_choice")
                self._declaring = kept

    def _answers(self, main: TablePlan) -> Answers:
        source, down, across = self._source, self._agents, self._resources
        if source.transpose:
            down, across = across, down
        if source.agents is None:
            claim_priority(main, source.priority_column)
        if self._layout == "ranked":
            plan_ranked(main, down, across, source)
        else:
            plan_matrix(main, down, across, source, self._scale)
        check_one_role(main)
        kept = one_row_each(main, down.side, source.keep)
        self._by_id.insert(0, (kept, down))
        answers = (read_ratings if main.columns(RATING) else read_ranked)(kept, down, across)
        if self._layout == "ratings" and self._scale is None:
            self._plan.unscaled = list(answers.values)
            raise InputError(
                f"{main.table.file} has the ratings {listed(answers.values)}: say what each costs "
                f"with {option('scale')}, such as {option('scale', '1=0,0.5=1')}, where 0 is "
                "compatible"
            )
        return answers

    def _conflicts(self) -> list[tuple[str, str]]:
        """The pairs that tables with a row for each id rule out."""
        if not (self._layout == "pairs" and self._main and self._main.column(CONFLICT)):
            self._source.refuse("a column that lists ids, and marks no pair", "conflict_value")
        return [
            pair
            for planned, roster in self._by_id
            for pair in listed_conflicts(planned, roster.side, self._agents, self._resources)
        ]

    def _scaled(self, answers: Answers) -> Stated:
        scale = self._scale or Scale.of_ranks(answers.values, self._compatible_choices)
        stated = answers.stated(self._agents, self._resources, scale, self._ranks(answers, scale))
        is_default = self._scale is None and self._source.compatible_choices is None
        self._assumes_first_choice = is_default and not stated.market.compatible.all()
        return stated

    def _ranks(self, answers: Answers, scale: Scale) -> Ints:
        """The rank that each of the values gives."""
        if self._is_preflib:  # its categories come best first too, and may go by their names
            return np.arange(1, len(answers.values) + 1)
        if self._layout == "ranked":
            return np.array(answers.values, dtype=np.int64)
        return scale.ranks(answers.values, Notation())

    def _grouped(
        self, market: Market, numbers: dict[str, str] | None
    ) -> tuple[Market, TablePlan | None]:
        """The market with its groups, and their table if there is one."""
        source, declaring = self._source, self._declaring
        if declaring is None:
            source.refuse(f"no {option('resources')} file", "group_column")
        groups, aliases = None, None
        if source.groups is not None:
            groups = plan_groups(self._plan, source.groups, source, declaring, self._main)
            aliases = numbers if numbers and preflib.is_own_table(source.groups, groups) else None
        return with_groups(market, source, groups, self._resources, declaring, aliases), groups

    def _details(self) -> dict[str, dict[str, str]]:
        details: dict[str, dict[str, str]] = {}
        for planned in (planned for planned, roster in self._by_id if roster is self._agents):
            for name, cells in planned.details(AGENTS.noun).items():
                details.setdefault(self._agents.spelling(name), {}).update(cells)
        return details
