"""What a column's name and values suggest."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from facilitator.engine.terms import unlimited_as_number
from facilitator.inputs.repeats import is_email
from facilitator.tables.numerals import is_number
from facilitator.tables.stamps import is_stamp
from facilitator.tables.table import Column, folded

_ORDINALS = (  # noqa: SIM905
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
).split()
CHOICE_WORD = r"(?:choice|preference|pref|rank|wish|pick|priority)"
_PLACE_WORD = r"(?:top|next|favou?rite|back-? ?up|fallback|reserve|runner.up|alternative)\b"
#: With fewer rows than this, values may differ or rise by chance.
ENOUGH_ROWS = 8
#: What survey tools write for a question that was skipped.
UNANSWERED = ("-1", "-99")
#: What a column is called whose values need a scale.
SCALED_NAMES = ("rank", "rating", "score", "bid", "preference")
_RANK = rf"(\d{{1,6}}(?=st|nd|rd|th|\b)|{'|'.join(_ORDINALS)})"
_CHOICE_HEADER = re.compile(
    rf"\b{_RANK}(?:st|nd|rd|th)?\W*(?:\w+ )?{CHOICE_WORD}\b|\b{CHOICE_WORD}\W*(?:no\W*)?{_RANK}\b"
)
_RANK_ANSWER = re.compile(r"#?(\d{1,4})(?:\.0+|[^\d.,]\D{0,30}|\.\D{0,30})?|[^\W\d]+ ?#?(\d{1,4})")
_REMARK = re.compile(r"\b(why|reasons?|comments?|notes?|remarks?|explain|motivation)\b")
_TICKS = ("yes", "true", "maybe", "ok", "selected", "checked", "ja", "oui", "\u2713", "\u2714")
_CONFLICT = re.compile(
    r"\b([ck]onfli|coi\b|veto|exclu|forbid|ban(ned)?\b|blocked|avoid|ineligib|unavailab|cannot)"
)
_ID_NAME = re.compile(
    r"|#|no|nr|.*(\bid|number|name)|agent|student|person|paper|reviewer|project|team"
)
_FACT_NAME = re.compile(
    r"(study)?year|age|grade|gpa|class|semester|total|sum|average|score|capacity"
    r"|jahr(gang)?|klasse|stufe|leerjaar|année|classe|año|curso"
)
_STAMP_NAME = re.compile(
    r"timestamp|(start|completion|lastmodified)time|submitted(at|on)?|(start|end|recorded)?date"
)
# A moment from 2009 to 2064, as a spreadsheet counts days.
_SERIAL = re.compile(r"[45]\d{4}[.,]\d{2,}")
# What Qualtrics, SurveyMonkey and LimeSurvey record of a response.
_BOOKKEEPING = re.compile(
    r"respon(se|dent)id|status|responsetype|ipaddress|progress|durationinseconds|finished"
    r"|location(latitude|longitude)|distributionchannel|(user|start)language|collectorid"
    r"|lastpage|seed"
)
_PLACEHOLDER = re.compile(
    r"[-\u2010-\u2015_.?/ ]+|n[./ ]*a\.?|n/d|nan|nil|null|no|nothing|blank|empty"
    r"|none( of (these|them|the above))?|not applicable|(i )?do ?n.?t (care|mind|know)"
    r"|no (\w+ )?(preference|choice|answer|opinion|selection|response)s?"
    r"|not (answered|selected|specified)|unanswered|skipped|does ?n.?t matter"
    r"|(please )?(select|choose)( one| an option)?"
    r"|keine?( angabe| wahl| wunsch| präferenz)?|egal|k\. ?a"
    r"|geen( voorkeur| keuze)?|n\.?v\.?t|aucune?( choix)?|(pas de|sans|aucune) préférence"
    r"|sin preferencia|no aplica|nessuna preferenza|sem preferência"
    r"|ningun[oa]|nessun[oa]|nenhuma?|ingen|brak|нет|无|空|跳过|(特に)?なし|없음"
)


def words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_\s]+", " ", name).casefold()


def names_ranks(name: str) -> bool:
    """Whether a column of a table of pairs is named as one that holds ranks, and not ratings."""
    return words(name) in ("rank", "ranking", "choice")


def choice_rank(name: str) -> int | None:
    """Which choice a column holds, going by English words.

    >>> [choice_rank(name) for name in ("Your 2nd choice?", "choice_3", "First name")]
    [2, 3, None]
    """
    if is_remark(name) or not (match := _CHOICE_HEADER.search(words(name[:1000]))):
        return None
    rank = match[1] or match[2]
    return int(rank) if rank.isdecimal() else _ORDINALS.index(rank) + 1


def answered_rank(cell: str) -> int | None:
    """The rank that a cell of a grid gives.

    >>> [answered_rank(cell) for cell in ("2", "1. Wahl", "Third choice", "Not in my top 3")]
    [2, 1, 3, None]
    """
    if match := _RANK_ANSWER.fullmatch(cell):
        return int(match[1] or match[2])
    return worded_rank(cell)


def worded_rank(text: str) -> int | None:
    """Like `choice_rank`, but a bare "2nd" or "second" will do."""
    is_bare = text.casefold() in _ORDINALS or re.fullmatch(r"\d+(st|nd|rd|th)", text)
    return choice_rank(f"{text} choice" if is_bare else text)


def speaks_of_choice(name: str) -> bool:
    said = re.search(rf"\b{CHOICE_WORD}|^{_PLACE_WORD}$", words(name))
    return bool(said) or worded_rank(name) is not None


def names_ids(name: str) -> bool:
    return _ID_NAME.fullmatch(words(name)) is not None


def names_a_fact(name: str) -> bool:
    """Whether the column is about the person, though it may look like ratings or choices."""
    return _FACT_NAME.fullmatch(folded(name)) is not None


def names_conflicts(name: str) -> bool:
    return _CONFLICT.search(words(name)) is not None


def is_remark(name: str) -> bool:
    return _REMARK.search(words(name)) is not None


def is_placeholder(cell: str) -> bool:
    """
    >>> [is_placeholder(cell) for cell in ("N/A", "(none)", "-- Select --", "\u2014", "Nave")]
    [True, True, True, True, False]
    """
    text = cell.casefold()
    return _PLACEHOLDER.fullmatch(text.strip("-()[]<>. \u2026") or text) is not None


def is_amount(cell: str) -> bool:
    return is_number(unlimited_as_number(cell))


def is_tick(cell: str) -> bool:
    return cell.casefold() in _TICKS


def filled(column: Column) -> list[str]:
    return [value for value in column.values if value]


def answers(*columns: Column) -> set[str]:
    cells = {value for column in columns for value in column.values}
    return {cell for cell in cells if cell and not is_placeholder(cell)}


def holds_only(column: Column, test: Callable[[str], object]) -> bool:
    return any(column.values) and all(test(value) for value in column.values if value)


def holds_numbers(column: Column) -> bool:
    return holds_only(column, is_number)


def holds_emails(column: Column) -> bool:
    return holds_only(column, is_email)


def is_named_as_stamp(column: Column) -> bool:
    return _STAMP_NAME.fullmatch(folded(column.name)) is not None and not holds_only(
        column, lambda cell: len(cell) < 4 or not any(map(str.isdecimal, cell))
    )


def holds_stamps(column: Column) -> bool:
    """Whether the column is named for time stamps, or mostly holds them."""
    cells = [cell for cell in column.values[:1000] if cell]
    stamps = sum(is_stamp(cell) or _SERIAL.fullmatch(cell) is not None for cell in cells)
    return is_named_as_stamp(column) or 2 * stamps > len(cells)


def is_bookkeeping(column: Column) -> bool:
    return any(_BOOKKEEPING.fullmatch(folded(name)) for name in (column.name, *column.aliases))


def repeats_in_rows(columns: Sequence[Column]) -> float:
    """The share of the first rows in which two of those columns give the same answer."""
    given = answers(*columns)
    rows = range(min(len(columns[0].codes), 200))
    cells = [[c[row] for c in columns if c[row] in given] for row in rows]
    return sum(len(set(row)) < len(row) for row in cells) / max(len(rows), 1)


def is_key(column: Column) -> bool:
    """Whether each row has a value of its own."""
    return len(column.values) == len(column.codes) and "" not in column.values


def counts_rows(column: Column) -> bool:
    """Whether the column numbers the rows, perhaps with some of them deleted or sorted."""
    if not is_key(column) or not all(v.isdecimal() and len(v) < 10 for v in column.values):
        return False
    numbers = list(map(int, column.cells()))
    rises = all(before < after for before, after in pairwise(numbers))
    return (rises and len(numbers) >= ENOUGH_ROWS) or max(numbers) - min(numbers) < 2 * len(numbers)
