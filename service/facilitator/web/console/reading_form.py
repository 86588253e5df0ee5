"""The form in which a clerk puts a guess about a file right."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from facilitator.inputs.dataset import Dataset
from facilitator.inputs.source import LAYOUTS
from facilitator.store.connection import Row


class Question(NamedTuple):
    label: str
    hint: str = ""
    #: By value, the words for it.
    answers: Mapping[str, str] = {}
    #: Whose columns answer it: those of `pairs`, `agents`, `resources`, `people` or `any` table.
    columns_of: str = ""
    #: The words for giving no answer.
    blank: str = "Not set"


LAYOUT = Question(
    "Shape of the file",
    answers={
        "pairs": "One row for each choice",
        "ranked": "Choices in order",
        "ratings": "A rating of each place",
    },
)
#: What no file can tell, so these are asked before anything else.
FIRST_QUESTIONS = {
    "compatible_choices": Question(
        "Which choices does your allocation use?",
        "People can be given these without being asked. A later choice needs their yes.",
        answers={
            "all": "All of them",
            "1": "Only the first",
            **{str(count): f"The first {count}" for count in range(2, 11)},
        },
        blank="Choose one",
    ),
    "unlisted": Question(
        "Places that someone did not list",
        "A guess needs the person's yes. What they said no to is never guessed.",
        answers={
            "alike": "Guess from similar lists",
            "10": "Suggest any, each at a cost of 10",
        },
        blank="Never suggest them",
    ),
}
#: By the heading that they stand under. The first are always in view.
QUESTIONS = {
    "": {
        "layout": LAYOUT,
        "scale": Question(
            "What each rank or rating costs",
            "As 1=0,2=1,3=2. A cost of 0 suits them. What is left out is impossible.",
        ),
        "agent_column": Question("Who", "Several are joined.", columns_of="pairs"),
        "capacity_column": Question("How many each takes", columns_of="resources"),
    },
    "Other columns": {
        "choice_columns": Question("Choices or ratings", "Best first.", columns_of="pairs"),
        "resource_column": Question("What", "With one row for each choice.", columns_of="pairs"),
        "discomfort_column": Question("Cost, rank or rating", columns_of="pairs"),
        "ignore_columns": Question("Columns not to read", "Nor to keep or show.", columns_of="any"),
        "conflict_column": Question(
            "What rules a choice out", "Such as conflicts of interest.", columns_of="any"
        ),
        "conflict_value": Question("What marks that", "With one row for each choice."),
        "agents_id_column": Question("Who, in the list of people", columns_of="agents"),
        "demand_column": Question("How many each wants", columns_of="agents"),
        "priority_column": Question(
            "Who goes first", "A higher number is placed first.", columns_of="people"
        ),
        "resources_id_column": Question("What, in the list of places", columns_of="resources"),
    },
    "Supervisors and extra places": {
        "group_column": Question(
            "Its supervisor or group", "Places that share one limit.", columns_of="resources"
        ),
        "group_capacity_column": Question("Its limit, in the file of limits", columns_of="groups"),
        "default_group_capacity": Question(
            "How many each supervisor takes", "In all, where no file of limits says so."
        ),
        "default_extra": Question(
            "Extra people to ask of each place",
            "The most that may be asked for: a number, or unlimited. A column "
            "“Extra places” goes first.",
            blank="None",
        ),
        "default_group_extra": Question(
            "Extra people to ask of each supervisor", "The same, for a whole group.", blank="None"
        ),
        "extra_discomfort": Question(
            "What each extra person costs",
            "From the same budget as asking someone to take a later choice.",
            blank="1",
        ),
    },
    "Answers and amounts": {
        "keep": Question(
            "If someone answered twice",
            answers={"first": "Keep the first", "last": "Keep the last"},
        ),
        "no_choice": Question("What stands for no choice", "In place of N/A and the like."),
        "list_separator": Question("What parts choices in one cell", "Or space, newline or none."),
        "list_order": Question(
            "Choices in one cell", answers={"ranked": "Come best first", "equal": "Rank equally"}
        ),
        "unlisted_limit": Question("Most guesses for one person", "The likeliest are kept."),
        "default_capacity": Question("Capacity where none is given"),
        "default_demand": Question("Places wanted where none are given"),
        "keep_details": Question(
            "Keep names and e-mail addresses",
            "And other unread columns. Those of places are shown to the people who are asked.",
        ),
    },
    "Sheets, headers and characters": {
        "sheet": Question("Sheet of the choices", "By name or number."),
        "resources_sheet": Question("Sheet of what there is"),
        "agents_sheet": Question("Sheet of who wants a place"),
        "groups_sheet": Question("Sheet of the groups"),
        "header_rows": Question("Row of the header"),
        "delimiter": Question(
            "Between cells", answers={",": "Comma", ";": "Semicolon", "tab": "Tab", "|": "Bar"}
        ),
        "decimal": Question("Decimal mark", answers={"point": "Point", "comma": "Comma"}),
        "encoding": Question("Code page", "As cp1252, if letters look wrong."),
        "no_header": Question("The choices have no header"),
        "transpose": Question("Rows are places, and columns people"),
    },
}
#: Asked on the page before, or by fields of their own.
OTHERS = {
    "pairs": Question("Who would take what"),
    "agents": Question("Who wants a place"),
    "resources": Question("What there is"),
    "groups": Question("Limits on groups"),
    "rules": Question("Who would take what"),
    "replace": Question("Remove what these files do not have"),
    "max_removed": Question("Most that may be removed"),
}


#: What a rating can mean, best first, with its cost in a scale.
MEANINGS = {
    "Can be given: their best": "0",
    "Can be given: second best": "0",
    "Can be given: third best": "0",
    **{f"Needs their yes, at a cost of {cost}": str(cost) for cost in range(1, 6)},
    "Never": "inf",
    "Says nothing, like a blank": "unlisted",
}


def scale_of(ratings: Sequence[str], meanings: Sequence[str]) -> str:
    """
    >>> scale_of("123", ["Never", "Can be given: second best", "Can be given: their best"])
    '3=0; 2=0; 1=inf'
    """
    given = list(zip(ratings, meanings, strict=False))
    return "; ".join(
        f"{rating}={cost}" for each, cost in MEANINGS.items() for rating, m in given if m == each
    )


def columns(reading: Row) -> dict[str, list[str]]:
    """The names of each table's columns, and under `any` of all.

    Those of `people` are of the list of people, or without one, of the choices.
    """
    by_table = {
        "pairs" if table["purpose"] in LAYOUTS else table["purpose"]: [
            column["name"] for column in table["columns"]
        ]
        for table in reading["tables"]
    }
    return by_table | {
        "people": by_table.get("agents") or by_table.get("pairs", []),
        "any": [name for names in by_table.values() for name in names],
    }


def first_questions(dataset: Dataset | None, chosen: Row, reading: Row) -> dict[str, Question]:
    """Those of `FIRST_QUESTIONS` that these files raise, or that have an answer to take back.

    So is a folded one that a refusal names.
    """
    refusal = "" if reading.get("unscaled") else reading["error"] or ""
    is_raised = {
        "compatible_choices": dataset and dataset.assumes_first_choice,
        "unlisted": dataset and not dataset.rules and "pairs" in dataset.reading,
    }
    return {
        name: asked for name, asked in FIRST_QUESTIONS.items() if is_raised[name] or chosen[name]
    } | {
        name: asked
        for heading, group in QUESTIONS.items()
        for name, asked in group.items()
        if heading and re.search(f"“{re.escape(asked.label)}[”:]", refusal)
    }


def label(name: str, value: str = "") -> str:
    """An option as this form words it.

    >>> label("agent_column", "Name"), label("layout", "ranked")
    ('“Who” Name', '“Shape of the file: Choices in order”')
    """
    groups = FIRST_QUESTIONS, *QUESTIONS.values(), OTHERS
    question = next(each[name] for each in groups if name in each)
    if value in question.answers:
        return f"“{question.label}: {question.answers[value]}”"
    return f"“{question.label}” {value}" if value else f"“{question.label}”"
