"""Looking up one agent."""

from fastapi import APIRouter, Response

from facilitator.errors import InputError
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting
from facilitator.web.paths import POLICY
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(prefix=POLICY)


@router.get("/agents", dependencies=LIVE)
def agents_page(client: Acting, at: At, search: str = "", page: PageNumber = 1) -> Response:
    return at.page("agents", listed=client.listings.agents(at.market, at.policy, search, page))


@router.get("/agent")
@queued(ANALYSES)
def agent_page(client: Acting, at: At, id: str) -> Response:
    rows = [asked for asked in client.listings.all_requests(at.market, id) if asked.agent == id]
    try:
        sentences = client.explain(at.market, at.policy, id).sentences
    except InputError as error:
        if not rows:
            raise
        sentences = [f"There is no explanation: {error}."]  # a request outlives its agent
    invitations = client.invitations(at.market, search=id)
    has_stopped = any(row["stop_asking"] for row in invitations if row["agent"] == id)
    return at.page("agent", agent=id, sentences=sentences, rows=rows, has_stopped=has_stopped)


@router.post("/agent")
def let_be_asked(client: Acting, at: At, id: str) -> Response:
    client.ask_again(at.market, id)
    return at.see("agent", id=id, done="resumed")
