"""Sheets of requests and the like, and of answers: `agent,resource,answer` and `stop_asking`.

An owner's row has no agent, and a `group` in place of its resource if it is a group's.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from facilitator.campaign.records import Grant
from facilitator.engine.results import Holder
from facilitator.errors import InputError
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.headers import any_of
from facilitator.tables.problems import Problems, quoted
from facilitator.tables.table import Table
from facilitator.tables.writing import checked_extension, write_table

_COLUMNS = ("agent", "resource", "answer")
_WRITTEN = ("agent", "resource", "discomfort", "reasons", "expires", "link", "answer")
_INVITED = ("agent", "expires", "link")
_ADDED = ("agent", "resource", "promise")
_RESULTS = ("agent", "resources", "missing", "changed", "link")
#: Only in a sheet that has a row about extra places.
_OF_OWNERS = ("group", "places", "capacity")
_STOP = "stop_asking"
_WORDS = dict.fromkeys(("yes", "y", "true", "1"), "yes") | dict.fromkeys(
    ("no", "n", "false", "0"), "no"
)

_Answered = tuple[str, str, str, bool] | Grant

_log = logging.getLogger(__name__)


def write_invitations(path: File, invitations: Sequence[Mapping[str, Any]]) -> None:
    write_requests(path, invitations, _INVITED)


def write_states(path: File, requests: Sequence[Mapping[str, Any]]) -> None:
    write_requests(path, requests, (*_WRITTEN, "state", "promise"))


def write_additions(path: File, additions: Sequence[Mapping[str, Any]]) -> None:
    write_requests(path, additions, _ADDED)


def write_accepted(
    path: File, additions: Sequence[Mapping[str, Any]], accepted: Sequence[Mapping[str, Any]]
) -> None:
    """The additions with the columns of requests, since this sheet too is handed to platforms."""
    asked = {(each["agent"], each["resource"]): each for each in accepted if each["agent"]}
    unasked = {"answer": "yes", "state": "accepted"}
    write_states(
        path, [{**a, **asked.get((a["agent"], a["resource"]), unasked)} for a in additions]
    )


def write_result_links(path: File, results: Sequence[Mapping[str, Any]]) -> None:
    """Without those that are in doubt, as no letter of ours would go to them."""
    final = (each for each in results if each["state"] == "final" and not each["in_doubt"])
    write_requests(
        path, [{**r, "changed": "yes" if r["changed"] else "no"} for r in final], _RESULTS
    )


def with_owners(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The columns, and those of extra places if any row is about some."""
    at = columns.index("resource") + 1 if any("places" in row for row in rows) else 0
    return [*columns[:at], *(_OF_OWNERS if at else ()), *columns[at:]]


def write_requests(
    path: File, requests: Sequence[Mapping[str, Any]], columns: Sequence[str] = _WRITTEN
) -> None:
    """Write a sheet of requests, with details last. A detail whose name clashes gets "(kept)"."""

    def cells(request: Mapping[str, Any]) -> list[Any]:
        shown = {**request, "expires": request.get("expires") and f"{request['expires'][:16]}Z"}
        shown["answer"] = _answer_of(request)
        return [*map(shown.get, columns), *map(request["details"].get, kept)]

    columns = with_owners(columns, requests)
    kept = dict.fromkeys(name for request in requests for name in request["details"])
    names = [f"{name} (kept)" if name.casefold() in columns else name for name in kept]
    write_table(path, [*columns, *names], map(cells, requests))


def check_writable(path: Path) -> None:
    checked_extension(path)
    try:
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def check_sheet(path: Path, requests: Callable[[], Sequence[Mapping[str, Any]]]) -> None:
    """Refuse a sheet that cannot be written, or that has answers which the `requests` lack."""
    check_writable(path)
    try:
        table = read_table(path, any_of(*_COLUMNS), "answers")
        rows = zip(
            *(table.require(name).cells() for name in _COLUMNS),
            _optional(table, "group"),
            strict=True,
        )
    except InputError:  # no such file, or not a sheet of answers
        return
    typed = {(a, r, g, _understood(answer, not a)) for a, r, answer, g in rows if answer}
    if typed and typed - {
        (q["agent"] or "", q["resource"] or "", q.get("group") or "", answer)
        for q in requests()
        for answer in (q["answer"] or "", _answer_of(q) or "")
    }:
        raise InputError(
            f"{path} has answers that are not recorded, and would be overwritten: "
            "record them with the command `answer`, or name another file"
        )


def read_replies(path: File, encoding: str | None = None) -> tuple[dict[int, _Answered], Problems]:
    """By row number: agent, resource, yes or no, and whether to stop asking; or else a grant.

    An owner's answer may be a number of places, and its yes is to all of them.
    A row with no answer is skipped, so the sheet that `ask` wrote can be filled in bit by bit.
    The `Problems` are empty, for errors that only the store can find.
    """
    table = read_table(path, any_of(*_COLUMNS), "answers", encoding=encoding)
    columns = [table.require(name).cells() for name in _COLUMNS]
    columns += [_optional(table, name) for name in ("group", "places", _STOP)]
    found, problems = dict[int, _Answered](), table.problems
    for row, agent, resource, answer, group, places, stop in zip(
        table.rows.tolist(), *columns, strict=True
    ):
        # Without the number, a blank agent is a slip and not an owner's row.
        is_owner = bool(places) and not agent
        word, stop_word = _understood(answer, is_owner), _WORDS.get(stop.casefold() or "no")
        if stop_word is None:
            problems.add(row, f"{_STOP} is yes, no or blank, not {quoted(stop)}")
        elif not answer and stop_word == "no":
            continue
        elif word is None:
            kinds = "yes, no or a number of places" if is_owner else "yes or no"
            problems.add(row, f"an answer is {kinds}, not {quoted(answer)}")
        elif is_owner and bool(resource) == bool(group):
            problems.add(row, "extra places are of a resource or of a group, and only of one")
        elif is_owner:
            count = None if word == "yes" else 0 if word == "no" else int(word)
            holder = Holder(resource or None, group or None)
            found[row] = Grant(holder, count, stop_word == "yes")
        elif not (agent and resource):
            problems.add(row, f"the {'resource' if agent else 'agent'} is blank")
        else:
            found[row] = agent, resource, word, stop_word == "yes"
    problems.check()
    skipped = len(table.rows) - len(found)
    _log.info("Read %s: %d answered, and %d with no answer.", problems.file, len(found), skipped)
    return found, problems


def _optional(table: Table, name: str) -> list[str]:
    column = table.find(name)
    return column.cells() if column else [""] * len(table.rows)


def _understood(answer: str, is_owner: bool) -> str | None:
    """Yes or no. From an owner, 1 is one place."""
    is_number = is_owner and answer.isascii() and answer.isdigit() and len(answer) < 13
    return str(int(answer)) if is_number and int(answer) else _WORDS.get(answer.casefold())


def _answer_of(request: Mapping[str, Any]) -> Any:
    return str(request["granted"]) if request.get("granted") else request.get("answer")
