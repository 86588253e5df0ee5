"""Templates into pages. Everything that is put into one is escaped."""

import re
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from facilitator.analysis import wording
from facilitator.campaign.records import moment
from facilitator.plain_words import GUARANTEES, Words, capitalised
from facilitator.web import paths

_NAME_OR_ADDRESS = re.compile("name|nom|naam|mail", re.IGNORECASE)


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    def here(**changes: object) -> str:
        """This page, with another query."""
        query = dict(request.query_params) | {"done": None, "count": None} | changes
        return "?" + urlencode({key: value for key, value in query.items() if value is not None})

    words: Words = getattr(request.state, "words", Words.of())
    text = _TEMPLATES.get_template(template).render(
        token=getattr(request.state, "token", None),
        version=getattr(request.state, "version", ""),
        query=request.query_params,
        here=here,
        words=words,
        plain=lambda message: _sentence(words.plain(str(message))),
        **{"zone": None, **values},
    )
    return HTMLResponse(text.encode(errors="replace"), status)


def see(path: str, **query: object) -> RedirectResponse:
    """Where a form leads, so that a reload does not send it again."""
    return RedirectResponse(f"{path}?{urlencode(query, doseq=True)}" if query else path, 303)


def _identifying(details: Mapping[str, object] | Iterable[tuple[str, object]]) -> list[object]:
    """Of someone's kept details, the names and addresses, or else the first two.

    >>> _identifying({"Comments": "Thanks!", "Full name": "Ann", "E-mail": None})
    ['Ann']
    """
    filled = {column: value for column, value in dict(details).items() if value}
    named = [value for column, value in filled.items() if _NAME_OR_ADDRESS.search(column)]
    return named or list(filled.values())[:2]


def _sentence(text: str) -> str:
    return capitalised(text) + ("" if text.endswith((".", "?", ")")) else ".")


_TEMPLATES = Environment(
    loader=PackageLoader("facilitator.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(
    amount=wording.amount,
    capitalised=capitalised,
    counted=wording.counted,
    identifying=_identifying,
    listed=wording.listed,
    moment=moment,
    sentence=_sentence,
)
_TEMPLATES.globals.update(path=paths.path, policy_path=paths.policy_path, guarantees=GUARANTEES)
