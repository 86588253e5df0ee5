"""Sheets of requests and the like, and of answers: `agent,resource,answer` and `stop_asking`."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from facilitator.errors import InputError
from facilitator.saving import File
from facilitator.tables.files import read_table
from facilitator.tables.headers import any_of
from facilitator.tables.problems import Problems, quoted
from facilitator.tables.writing import checked_extension, write_table

_COLUMNS = ("agent", "resource", "answer")
_WRITTEN = ("agent", "resource", "discomfort", "reasons", "expires", "link", "answer")
_INVITED = ("agent", "expires", "link")
_ADDED = ("agent", "resource", "promise")
_RESULTS = ("agent", "resources", "missing", "changed", "link")
_STOP = "stop_asking"
_WORDS = dict.fromkeys(("yes", "y", "true", "1"), "yes") | dict.fromkeys(
    ("no", "n", "false", "0"), "no"
)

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
    asked = {(request["agent"], request["resource"]): request for request in accepted}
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


def write_requests(
    path: File, requests: Sequence[Mapping[str, Any]], columns: Sequence[str] = _WRITTEN
) -> None:
    """Write a sheet of requests, with details last. A detail whose name clashes gets "(kept)"."""

    def cells(request: Mapping[str, Any]) -> list[Any]:
        shown = {**request, "expires": request.get("expires") and f"{request['expires'][:16]}Z"}
        return [*map(shown.get, columns), *request["details"].values()]

    kept = requests[0]["details"] if requests else {}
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
        rows = zip(*(table.require(name).cells() for name in _COLUMNS), strict=True)
    except InputError:  # no such file, or not a sheet of answers
        return
    typed = {(a, r, _WORDS.get(answer.casefold())) for a, r, answer in rows if answer}
    if typed and typed - {(q["agent"], q["resource"], q["answer"] or "") for q in requests()}:
        raise InputError(
            f"{path} has answers that are not recorded, and would be overwritten: "
            "record them with `facilitator answer --file`, or name another file"
        )


def read_replies(
    path: File, encoding: str | None = None
) -> tuple[dict[int, tuple[str, str, str, bool]], Problems]:
    """By row number: agent, resource, yes or no, and whether to stop asking.

    A row with no answer is skipped, so the sheet that `ask` wrote can be filled in bit by bit.
    The `Problems` are empty, for errors that only the store can find.
    """
    table = read_table(path, any_of(*_COLUMNS), "answers", encoding=encoding)
    columns = [table.require(name).cells() for name in _COLUMNS]
    stop_column = table.find(_STOP)
    stops = stop_column.cells() if stop_column else [""] * len(table.rows)
    found, problems = {}, table.problems
    for row, agent, resource, answer, stop in zip(
        table.rows.tolist(), *columns, stops, strict=True
    ):
        word, stop_word = _WORDS.get(answer.casefold()), _WORDS.get(stop.casefold() or "no")
        if stop_word is None:
            problems.add(row, f"{_STOP} is yes, no or blank, not {quoted(stop)}")
        elif not answer and stop_word == "no":
            continue
        elif word is None:
            problems.add(row, f"an answer is yes or no, not {quoted(answer)}")
        elif not (agent and resource):
            problems.add(row, f"the {'resource' if agent else 'agent'} is blank")
        else:
            found[row] = agent, resource, word, stop_word == "yes"
    problems.check()
    skipped = len(table.rows) - len(found)
    _log.info("Read %s: %d answered, and %d with no answer.", problems.file, len(found), skipped)
    return found, problems
