"""Changes to one agent, resource, group or pair. None waits for the fresh advice."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import Field

from facilitator.engine.terms import MAX_DISCOMFORT, MAX_UNITS
from facilitator.web.api import documents
from facilitator.web.api.documents import Body, Json, sends
from facilitator.web.context import Acting
from facilitator.web.paths import MARKET

router = APIRouter(prefix=MARKET, tags=["edits"])

_AGENT, _RESOURCE = "/agents/{agent:name}", "/resources/{resource:name}"
_GROUP = "/groups/{group:name}"
_PAIR = "/pairs/{agent:name}/{resource:name}"

Units = Annotated[int, Field(ge=0, le=MAX_UNITS)]
Attributes = dict[str, bool | int | float | str | list[str] | None]


class _Node(Body):
    attributes: Attributes | None = Field(None, description="For the rules. Null removes one")


class AgentChange(_Node):
    demand: Units | None = None
    priority: float | None = Field(None, description="A higher one goes first")


class _Limit(Body):
    capacity: Units | None = None
    extra_places: Units | Literal["unlimited"] | None = Field(
        None, description="How many more its owner may be asked to take. 0 is none"
    )
    extra_discomfort: float | None = Field(
        None, gt=0, le=MAX_DISCOMFORT, description="Of each extra place"
    )


class ResourceChange(_Node, _Limit):
    group: str | None = Field(None, description="Null takes it out of its group")


class GroupChange(_Limit):
    parent: str | None = None
    attributes: Attributes | None = Field(None, description="Kept details. Null removes one")


class NewId(Body):
    id: str


class PairChange(Body):
    discomfort: float = Field(ge=0, le=MAX_DISCOMFORT, description="0 is compatible")
    reasons: list[str] | None = None
    rank: int | None = Field(None, description="Of a compatible pair. 1 is the first choice")


@router.put(_AGENT, responses=sends(documents.Edited))
def set_agent(client: Acting, market: str, agent: str, change: AgentChange) -> Json:
    """Add an agent, or change what is given of one."""
    client, said = client.collecting_warnings()
    is_new = client.set_agent(market, agent, **change.model_dump(exclude_unset=True))
    return Json({"new": is_new, "warnings": said})


@router.delete(_AGENT, status_code=204)
def remove_agent(client: Acting, market: str, agent: str) -> None:
    client.remove_agent(market, agent)


@router.get(_AGENT, responses=sends(documents.PersonalData))
def show_agent(client: Acting, market: str, agent: str) -> Json:
    """All that is held on it, also once it has been removed, but for its links."""
    return Json(client.personal_data(market, agent))


@router.post(f"{_AGENT}/forget", responses=sends(documents.Warned))
def forget_agent(client: Acting, market: str, agent: str) -> Json:
    """Remove it, and its id, details and reasons from all that is stored."""
    client, said = client.collecting_warnings()
    client.forget_agent(market, agent)
    return Json({"warnings": said})


@router.post(f"{_AGENT}/rename", status_code=204)
def rename_agent(client: Acting, market: str, agent: str, new: NewId) -> None:
    """Its answers, requests, links and promises follow."""
    client.rename_agent(market, agent, new.id)


@router.post(f"{_RESOURCE}/rename", status_code=204)
def rename_resource(client: Acting, market: str, resource: str, new: NewId) -> None:
    client.rename_resource(market, resource, new.id)


@router.put(_RESOURCE, responses=sends(documents.Edited))
def set_resource(client: Acting, market: str, resource: str, change: ResourceChange) -> Json:
    """Add a resource, or change what is given of one."""
    client, said = client.collecting_warnings()
    is_new = client.set_resource(market, resource, **change.model_dump(exclude_unset=True))
    return Json({"new": is_new, "warnings": said})


@router.delete(_RESOURCE, status_code=204)
def remove_resource(client: Acting, market: str, resource: str) -> None:
    client.remove_resource(market, resource)


@router.put(_GROUP, responses=sends(documents.Edited))
def set_group(client: Acting, market: str, group: str, change: GroupChange) -> Json:
    """Add a group of resources, or change what is given of one."""
    client, said = client.collecting_warnings()
    is_new = client.set_group(market, group, **change.model_dump(exclude_unset=True))
    return Json({"new": is_new, "warnings": said})


@router.delete(_GROUP, status_code=204)
def remove_group(client: Acting, market: str, group: str) -> None:
    client.remove_group(market, group)


@router.put(_PAIR, status_code=204)
def set_pair(client: Acting, market: str, agent: str, resource: str, change: PairChange) -> None:
    client.set_pair(market, agent, resource, **change.model_dump())


@router.delete(_PAIR, status_code=204)
def remove_pair(client: Acting, market: str, agent: str, resource: str) -> None:
    """Make the pair impossible."""
    client.remove_pair(market, agent, resource)
