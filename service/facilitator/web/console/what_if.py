"""Trying a change without making it, and then making it."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Field

from facilitator.cells import json_or_text
from facilitator.client import Client
from facilitator.errors import InputError
from facilitator.web.console.careful import Carefully
from facilitator.web.console.place import At
from facilitator.web.context import Acting
from facilitator.web.forms import Fields
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, READS, queued

router = APIRouter(prefix=POLICY)


class Trial(Fields):
    resource: str = ""
    capacity: int | None = Field(None, ge=0)
    attribute: str = ""
    value: str = ""
    twin: bool = False
    remove: bool = False
    group: str = ""
    group_capacity: int | None = Field(None, ge=0)
    bound: str = ""

    def changes(self) -> dict[str, Any]:
        """As `Client.what_if` takes them."""
        name, changes = self.resource, dict[str, Any]()
        if self.capacity is not None:
            changes["capacity"] = {name: self.capacity}
        if self.attribute:
            changes["resource_attributes"] = {name: {self.attribute: json_or_text(self.value)}}
        if self.twin:
            changes["add_resources"] = {f"{name} (another)": name}
        if self.remove:
            changes["remove_resources"] = [name]
        if bool(name) != bool(changes):
            raise InputError("name a resource, and say what changes about it")
        if bool(self.group) != (self.group_capacity is not None):
            raise InputError("name a group, and give its new capacity")
        if self.group:
            changes["group_capacity"] = {self.group: self.group_capacity}
        if self.bound:
            changes["bound"] = self.bound
        return changes


@router.get("/what-if")
@queued(lambda request: ANALYSES if request.query_params else READS)
def what_if_page(client: Acting, at: At, trial: Annotated[Trial, Query()]) -> Response:
    found, refusal = None, ""
    client, warnings = client.collecting_warnings()
    try:
        if changes := trial.changes():
            found = client.what_if(at.market, at.policy, **changes)
    except InputError as error:
        refusal = str(error)
    return at.page(
        "what_if",
        trial=trial,
        found=found,
        refusal=refusal,
        warnings=warnings,
        resources=client.listings.resources(at.market),
    )


@router.post("/what-if")
@queued(ANALYSES)
def apply_what_if(at: At, careful: Carefully, trial: Annotated[Trial, Query()]) -> Response:
    def change(inside: Client) -> None:
        inside.what_if(at.market, at.policy, apply=True, **trial.changes())

    return careful.make(at, "Make this change?", change, at.see("", done="applied"))
