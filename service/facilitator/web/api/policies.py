"""Policies, and what follows from one: advice, runs and analyses."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from facilitator.web import files
from facilitator.web.api import documents
from facilitator.web.api.documents import Body, Json, PolicyChange, sends
from facilitator.web.api.edits import Attributes, Units
from facilitator.web.context import Acting
from facilitator.web.paths import MARKET, POLICY
from facilitator.web.queues import ANALYSES, queued, waits_if_asked

router = APIRouter(tags=["policies"])


class Changes(Body):
    capacity: dict[str, Units] = Field({})
    demand: dict[str, Units] = Field({})
    group_capacity: dict[str, Units] = Field({})
    resource_attributes: dict[str, Attributes] = Field({})
    agent_attributes: dict[str, Attributes] = Field({})
    add_resources: dict[str, str | None] = Field({}, description="By new id, the one it is like")
    remove_resources: list[str] = Field([])
    bound: float | str | None = None


@router.get(f"{MARKET}/policies", responses=sends(list[documents.Policy]))
def list_policies(client: Acting, market: str) -> Json:
    return Json(client.policies(market))


@router.get(POLICY, responses=sends(documents.Policy))
def show_policy(client: Acting, market: str, policy: str) -> Json:
    return Json(client.policy(market, policy))


@router.put(POLICY, responses=sends(documents.SavedTerms))
def set_policy(client: Acting, market: str, policy: str, change: PolicyChange) -> Json:
    """Create a policy, or change the given settings of one."""
    client, said = client.collecting_warnings()
    saved = client.set_policy(market, policy, **change.model_dump(exclude_unset=True))
    return Json(saved | {"warnings": said})


@router.delete(POLICY, status_code=204)
def delete_policy(client: Acting, market: str, policy: str) -> None:
    client.delete_policy(market, policy)


@router.get(f"{POLICY}/advice", responses=sends(documents.Advice))
@queued(waits_if_asked)
def show_advice(client: Acting, market: str, policy: str, wait: bool = False) -> Json:
    """The published advice. With `wait`, it reflects all that was written before the call."""
    return Json(client.advice(market, policy, wait=wait).as_json())


@router.get(f"{POLICY}/runs", responses=sends(list[documents.Run]))
def list_runs(
    client: Acting, market: str, policy: str, limit: Annotated[int, Query(ge=1, le=1000)] = 20
) -> Json:
    """The latest runs, newest first."""
    return Json(client.runs(market, policy, limit=limit))


@router.get(POLICY + "/explanations/{agent:name}", responses=sends(documents.Explanation))
@queued(ANALYSES)
def explain(client: Acting, market: str, policy: str, agent: str) -> Json:
    """Why the agent is sure of a place or not, and is asked or not."""
    return Json(client.explain(market, policy, agent).as_json())


@router.post(f"{POLICY}/what-if", responses=sends(documents.WhatIf))
@queued(ANALYSES)
def what_if(
    client: Acting, market: str, policy: str, changes: Changes, apply: bool = False
) -> Json:
    """The policy's next run as things are, and with the changes. Only `apply` makes those."""
    given = changes.model_dump(exclude_unset=True)
    return Json(client.what_if(market, policy, apply=apply, **given).as_json())


@router.get(f"{POLICY}/report", response_class=HTMLResponse)
@queued(ANALYSES)
def download_report(client: Acting, market: str, policy: str) -> Response:
    return files.report(client, market, policy)
