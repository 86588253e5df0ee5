"""The end of a round."""

from fastapi import APIRouter, Request, Response
from pydantic import Field

from facilitator.campaign.records import AboutPair
from facilitator.web import files
from facilitator.web.api import documents
from facilitator.web.api.campaign import After, Limit, paged
from facilitator.web.api.documents import Body, Json, sends
from facilitator.web.context import Acting, as_seen
from facilitator.web.paths import MARKET
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(tags=["closing"])


class Allocation(Body):
    allocation: list[AboutPair]


class Close(Body):
    seed: str | None = Field(None, description="By default the last close's, or a new one")
    afresh: bool = Field(False, description="Draw without regard to the earlier result")
    allocation: list[AboutPair] | None = Field(None, description="The platform's, and no draw")


@router.get(f"{MARKET}/allocation", responses=sends(documents.Placement))
@queued(ANALYSES)
def allocate(client: Acting, market: str, seed: str | None = None) -> Json:
    """Draw who goes where, with the answers applied. Nothing is written."""
    client, said = client.collecting_warnings()
    return Json(client.allocate(market, seed=seed).as_json() | {"warnings": said})


@router.post(f"{MARKET}/audit", responses=sends(documents.Audit))
@queued(ANALYSES)
def audit(client: Acting, market: str, given: Allocation) -> Json:
    """Check an allocation. Its faults are no error, so look at `faults`."""
    return Json(client.audit(market, [each.pair for each in given.allocation]).as_json())


@router.post(f"{MARKET}/close", responses=sends(documents.FixedResult))
@queued(ANALYSES)
def close_round(
    client: Acting, market: str, how: Close | None = None, dry_run: bool = False
) -> Json:
    """Fix the result: a draw, or an allocation that passes the audit. No letter is sent."""
    client, said = client.collecting_warnings()
    how = how or Close.model_validate({})
    pairs = None if how.allocation is None else [each.pair for each in how.allocation]
    fixed = client.close_round(
        market, seed=how.seed, allocation=pairs, afresh=how.afresh, dry_run=dry_run
    )
    return Json(fixed.as_json() | {"warnings": said})


@router.post(f"{MARKET}/reopen", status_code=204)
def reopen_round(client: Acting, market: str) -> None:
    client.reopen_round(market)


@router.get(f"{MARKET}/result", responses=sends(documents.FixedResult))
@queued(ANALYSES)
def show_result(client: Acting, market: str) -> Json:
    """The closed round's result, and what the data has changed since."""
    client, said = client.collecting_warnings()
    return Json(client.result(market).as_json() | {"warnings": said})


@router.get(f"{MARKET}/result.xlsx", response_class=Response)
@queued(ANALYSES)
def download_result(client: Acting, market: str) -> Response:
    return files.workbook(client, market, client.result(market))


@router.get(f"{MARKET}/results", responses=sends(list[documents.Result]))
def list_results(
    request: Request,
    client: Acting,
    market: str,
    search: str | None = None,
    after: After = 0,
    limit: Limit = 1000,
) -> Json:
    """Each agent's, from above the `number` `after`. A read-only token gets no `link`."""
    rows = client.results(market, search=search, after=after, limit=limit + 1)
    return paged(request, as_seen(request, rows), limit, "number")


@router.get(
    f"{MARKET}/additions", responses=sends(list[documents.Addition | documents.GrantedPlaces])
)
def list_additions(client: Acting, market: str) -> Json:
    """The accepted pairs that a platform must add to its data before it allocates."""
    return Json(client.additions(market))
