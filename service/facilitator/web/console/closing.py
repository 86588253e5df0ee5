"""Who goes where: a trial draw, the audit of a platform's allocation, closing, and the results."""

from contextlib import closing, suppress
from functools import partial
from hashlib import sha256
from typing import Annotated

from fastapi import APIRouter, Form, Response, UploadFile

from facilitator.analysis import tally
from facilitator.analysis.placement import Placement
from facilitator.engine.lottery import new_seed
from facilitator.errors import InputError
from facilitator.inputs.replies import write_additions, write_result_links
from facilitator.option_names import options_named_by
from facilitator.web import files
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting, as_seen
from facilitator.web.forms import Fields
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, queued
from facilitator.web.uploads import Files, Sheets

router = APIRouter(prefix=POLICY)

_MOST_ROWS = 200
_HOW_TO_READ = {
    "sheet": "Sheet",
    "agent_column": "Column of people",
    "resource_column": "Column of places",
    "encoding": "Encoding",
}


class SentAllocation(Fields):
    allocation: UploadFile
    sheet: str | None = None
    agent_column: str | None = None
    resource_column: str | None = None
    encoding: str | None = None
    close: bool = False
    is_read_right: bool = False


@router.get("/result", dependencies=LIVE)
def result_page(
    client: Acting, at: At, only: str = "", search: str = "", page: PageNumber = 1, whose: str = ""
) -> Response:
    if not at.is_closed:
        campaign = at.campaign(client)
        return at.page("closing", campaign=campaign, how={}, doubts=[], how_to_read=_HOW_TO_READ)
    letter = None
    with suppress(InputError):  # there is no such agent, or none at all
        letter = client.letters.preview(at.market, at.policy, agent=whose or None, kind="result")
    return at.page(
        "result",
        totals=client.listings.result_totals(at.market),
        listed=client.listings.results(at.market, only, search, page),
        outbox=client.letters.outbox(at.market)[0],
        letter=letter,
        only=only,
        tally=tally,
    )


@router.get("/draw")
@queued(ANALYSES)
def draw_page(client: Acting, at: At, seed: str = "", afresh: bool = False) -> Response:
    if not seed.strip():  # so that a reload shows the same draw
        seed = (at.closing and at.closing.seed) or new_seed()
        return at.see("draw", seed=seed, afresh=str(afresh))
    client, said = client.collecting_warnings()
    fixed = client.close_round(at.market, seed=seed, afresh=afresh, dry_run=True)
    how = {"seed": seed, "afresh": str(afresh)}
    shown = {"placement": fixed, "how": how, "digest": _digest(fixed), "warnings": said}
    return at.page("draw", **shown, tally=tally, most=_MOST_ROWS)


@router.get("/draw.xlsx")
@queued(ANALYSES)
def draw_workbook(
    client: Acting, at: At, seed: str | None = None, afresh: bool = False
) -> Response:
    fixed = client.close_round(at.market, seed=seed, afresh=afresh, dry_run=True)
    return files.workbook(client, at.market, fixed)


@router.post("/close")
@queued(ANALYSES)
def close_with_draw(
    client: Acting, at: At, seed: str, shown: str, afresh: bool = False
) -> Response:
    close = partial(client.close_round, at.market, seed=seed, afresh=afresh)
    if _digest(close(dry_run=True)) != shown:
        return at.see("draw", seed=seed, afresh=str(afresh), done="drawn again")
    close()
    return at.see("result", done="closed")


@router.post("/audit")
@queued(ANALYSES)
def audit_allocation(client: Acting, at: At, sent: Annotated[SentAllocation, Form()]) -> Response:
    how = sent.model_dump(include=set(_HOW_TO_READ))
    with (
        closing(Sheets(Files(pairs=sent.allocation, others=[]))) as sheets,
        options_named_by(_label),
    ):
        pairs, (summary, *doubts) = sheets.allocation(client.pull_market(at.market), how)
    found = client.audit(at.market, pairs)
    if sent.close and not found.faults and (sent.is_read_right or not doubts):
        client.close_round(at.market, allocation=pairs)
        return at.see("result", done="closed")
    shown = {"found": found, "moves": tally.moves(found.chain), "summary": summary, "how": how}
    return at.page("audit", **shown, doubts=doubts, most=_MOST_ROWS, how_to_read=_HOW_TO_READ)


@router.post("/reopen")
def reopen(client: Acting, at: At) -> Response:
    client.reopen_round(at.market)
    return at.see("result", done="reopened")


@router.post("/send-results")
@queued(ANALYSES)
def send_results(client: Acting, at: At) -> Response:
    queued_letters = client.letters.send_results(at.market, at.policy)
    return at.see("result", done="queued" if queued_letters else "no letter")


@router.get("/result.xlsx")
@queued(ANALYSES)
def result_workbook(client: Acting, at: At) -> Response:
    return files.workbook(client, at.market, client.result(at.market))


@router.get("/result-links.csv")
def result_links(client: Acting, at: At) -> Response:
    return files.sheet(
        "results", write_result_links, as_seen(at.request, client.results(at.market))
    )


@router.get("/additions.csv")
def additions_sheet(client: Acting, at: At) -> Response:
    return files.sheet("additions", write_additions, client.additions(at.market))


def _digest(placement: Placement) -> str:
    return sha256(repr(placement.allocation).encode()).hexdigest()[:16]


def _label(name: str, value: str) -> str:
    return f"“{_HOW_TO_READ.get(name, name)}” {value}".strip()
