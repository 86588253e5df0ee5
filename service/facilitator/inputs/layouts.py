"""Choose the reader for a set of files, and join what they hold."""

import logging
from pathlib import Path

from facilitator.engine.market import Market
from facilitator.errors import InputError, nearest
from facilitator.inputs import preflib
from facilitator.inputs.dataset import Dataset
from facilitator.inputs.decoding import STANDARD_INPUT, label, read_text
from facilitator.inputs.files import read_table
from facilitator.inputs.headers import any_of
from facilitator.inputs.pairs import PairColumns, read_pairs
from facilitator.inputs.problems import listed
from facilitator.inputs.rosters import AGENTS, RESOURCES, Roster, Side, read_roster
from facilitator.inputs.scales import Scale
from facilitator.inputs.source import LAYOUTS, Source, flag
from facilitator.inputs.surveys import Answers, choice_rank, read_ranked, read_ratings
from facilitator.inputs.table import Table
from facilitator.saving import File

logger = logging.getLogger(__name__)


def read_source(source: Source, pairs: File | None) -> Dataset:
    if [pairs, source.agents, source.resources, source.rules].count(STANDARD_INPUT) > 1:
        raise InputError("only one file can come from standard input")
    if pairs is not None and source.rules is not None:
        raise InputError("give PAIRS or --rules, not both: the rules make the pairs")
    if (path := pairs if source.rules is None else source.rules) is None:
        raise InputError("give PAIRS, a file of pairs, ratings or choices, or else --rules")
    extension = Path(path).suffix.lower()
    if source.rules is not None or extension == ".toml":
        from facilitator.inputs.rules.loading import read_rules_dataset

        _refuse(source, "rules", "layout", "scale", "sheet", "discomfort_column", "choice_columns")
        return read_rules_dataset(path, source)
    if source.layout is not None and source.layout.lower() not in LAYOUTS:
        raise InputError(f"unknown layout {source.layout!r}: use {', '.join(LAYOUTS)}")

    tables: list[Table] = []
    agents, resources = _roster(source, AGENTS, tables), _roster(source, RESOURCES, tables)
    given = agents.units is not None, resources.units is not None
    layout = (source.layout or "pairs").lower()
    if layout == "pairs" and extension not in preflib.EXTENSIONS:
        market, impossible = _pairs(source, path, agents, resources, tables)
        _warn_of_doubts(path, agents, resources, bool(len(market.discomfort) or impossible))
        return Dataset(market, *given, impossible=impossible)
    _refuse(source, "ratings or choices", "discomfort_column")
    scale = None if source.scale is None else Scale.parse(source.scale)
    if extension in preflib.EXTENSIONS:
        _refuse(source, "a PrefLib file", "sheet", "choice_columns")
        _check_named_columns(source, tables)
        text, categorical = read_text(path, source.encoding), extension == ".cat"
        answers = preflib.read_preflib(text, label(path), agents, resources, scale, categorical)
    else:
        answers = _survey(source, path, layout, agents, resources, tables, scale)
    market = answers.market(agents, resources, scale or Scale.of_ranks(answers.values))
    _warn_of_doubts(path, agents, resources, bool(len(answers.codes)))
    return Dataset(market, *given, exhaustive=True)


def _roster(source: Source, side: Side, tables: list[Table]) -> Roster:
    path, sheet, id_name, units_name = side.options(source)
    if path is None:
        _refuse(source, f"no --{side.noun}s file", f"{side.noun}s_sheet", f"{side.units}_column")
        return Roster(side, {})
    expected = any_of(id_name, units_name, *side.id_names, "id", side.units)
    tables.append(read_table(source, path, expected, f"{side.noun}s", sheet))
    return read_roster(tables[-1], side, id_name, units_name)


def _pairs(
    source: Source, path: File, agents: Roster, resources: Roster, tables: list[Table]
) -> tuple[Market, list[tuple[str, str]]]:
    _refuse(source, "the pairs layout (see --layout)", "scale", "choice_columns")
    names = (
        (source.agent_column, *AGENTS.id_names),
        (source.resource_column, *RESOURCES.id_names),
        (source.discomfort_column or "discomfort",),
    )
    table = read_table(source, path, any_of(*names[0], *names[1], *names[2]), "pairs", source.sheet)
    columns = PairColumns(
        *(
            table.require(*name, hint=f"Name it with --{role}-column, or see --layout")
            for role, name in zip(("agent", "resource", "discomfort"), names, strict=True)
        )
    )
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.file}: agent, resource and discomfort need a column each")
    _check_named_columns(source, [*tables, table])
    return read_pairs(table, columns, agents, resources)


def _survey(
    source: Source,
    path: File,
    layout: str,
    agents: Roster,
    resources: Roster,
    tables: list[Table],
    scale: Scale | None,
) -> Answers:
    named = any_of(source.agent_column, *source.choice_columns)
    is_ranked = layout == "ranked"
    table = read_table(
        source,
        path,
        lambda name: named(name) or (is_ranked and choice_rank(name)),
        layout,
        source.sheet,
    )
    _check_named_columns(source, [*tables, table])
    if is_ranked:
        return read_ranked(table, agents, resources, source.agent_column, source.choice_columns)
    _refuse(source, "the ratings layout", "choice_columns")
    answers = read_ratings(table, agents, resources, source.agent_column, scale)
    if scale is None:
        raise InputError(
            f"{table.file} has the ratings {listed(answers.values)}: say what each costs "
            "with --scale, such as --scale 1=0,0.5=1, where 0 is compatible"
        )
    return answers


def _warn_of_doubts(path: File, agents: Roster, resources: Roster, has_pairs: bool) -> None:
    if not has_pairs:
        logger.warning("%s has no pairs", label(path))
    agents.warn_of_lookalikes(label(path))
    resources.warn_of_lookalikes(label(path))


def _check_named_columns(source: Source, tables: list[Table]) -> None:
    """Files may differ in what they call the ids, but a name that none has is a mistake."""
    names = [name for table in tables for name in table.names]
    for name in source.agent_column, source.resource_column:
        if name and not any(table.find(name) for table in tables):
            files = " or ".join(table.file for table in tables) or "any file"
            raise InputError(f"no column {name!r} in {files}{nearest(name, names)}")


def _refuse(source: Source, context: str, *options: str) -> None:
    for option in options:
        if getattr(source, option):
            raise InputError(f"{flag(option)} has no use with {context}")
