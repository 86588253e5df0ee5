"""The list of markets, and how one campaign stands."""

from typing import Any

from fastapi import APIRouter, Request, Response

from facilitator.analysis import tally
from facilitator.analysis.wording import counted
from facilitator.campaign.records import RecordedEvent
from facilitator.campaign.standing import by_state
from facilitator.web import files
from facilitator.web.console.place import LIVE, At, PageNumber
from facilitator.web.context import Acting
from facilitator.web.pages import page as render
from facilitator.web.pages import see
from facilitator.web.paths import MARKET, POLICY, policy_path
from facilitator.web.queues import ANALYSES, queued

router = APIRouter()

_MOST_AT_RISK, _LATEST, _RECENT_EVENTS = 20, 6, 100
_HAPPENINGS = {
    "request.open": "{agent} was asked about {resource}.",
    "request.pledged": "{agent} said yes to {resource}.",
    "request.accepted": "{agent}'s yes to {resource} took effect.",
    "request.declined": "{agent} said no to {resource}.",
    "request.expired": "{agent} did not answer in time.",
    "request.withdrawn": "The request to {agent} was withdrawn.",
    "invitation.open": "{agent} was invited.",
    "offer.made": "{agent} offered to take {resource}.",
    "agent.stopped": "{agent} wants no more requests.",
    "invitation.skipped": "{agent} is not to be asked.",
    "agent.renamed": "{was} was renamed {agent}.",
    "resource.renamed": "{was} was renamed {resource}.",
    "agent.forgotten": "Someone was forgotten.",
    "promise.settled": "The broken promise to {agent} was settled.",
    "owner.stopped": "{agent} wants no more requests.",
    "pair.accepted": "{agent} accepted {resource} unasked.",
    "pair.declined": "{agent} declined {resource} unasked.",
    "promise.broken": "The promise to {agent} was broken.",
    "guarantee.lost": "{agent} is no longer sure of a place.",
    "guarantee.regained": "{agent} is sure of a place again.",
    "market.loaded": "Data was loaded.",
    "market.edited": "The data was changed.",
    "round.closed": "The round was closed.",
    "round.announced": "Letters with the results were started.",
    "round.reopened": "The round was reopened.",
    "policy.set": "The settings were saved.",
}


@router.get("/", dependencies=LIVE)
def markets_page(
    request: Request, client: Acting, search: str = "", page: PageNumber = 1
) -> Response:
    listed = client.listings.markets(search, page)
    return render(
        request, "console/markets.html", listed=listed, policies=client.listings.policies()
    )


@router.get(MARKET)
def market_page(client: Acting, market: str, done: str = "") -> Response:
    """Leads to the next thing to do."""
    names = [p.policy for p in client.listings.policies(market) if isinstance(p.policy, str)]
    policy = "main" if "main" in names or not names else names[0]
    rest = ["terms"] if not names else ["result"] if client.listings.is_closed(market) else []
    path = policy_path(market, policy, *rest)
    return see(path, done=done) if done else see(path)


@router.get(POLICY, dependencies=LIVE)
def campaign_page(client: Acting, at: At) -> Response:
    if not (campaign := at.campaign(client)):
        return at.page("campaign", campaign=None)
    recent = client.listings.latest_events(at.market, _RECENT_EVENTS)
    return at.page(
        "campaign",
        campaign=campaign,
        result=at.is_closed and tally.headline(client.listings.result_totals(at.market).placement),
        untold=[] if at.is_closed else client.listings.untold(at.market),
        counts=by_state(client.listings.request_counts(at.market), at.policy),
        advice=client.listings.advice_totals(at.market, at.policy),
        call=client.listings.call_totals(at.market, at.policy),
        outbox=client.letters.outbox(at.market)[0],
        events=[event for event in recent if event.type in _HAPPENINGS][:_LATEST],
        happening=_happening,
        most=_MOST_AT_RISK,
    )


@router.get(f"{POLICY}/report")
@queued(ANALYSES)
def report_file(client: Acting, at: At) -> Response:
    return files.report(client, at.market, at.policy)


def _happening(event: RecordedEvent) -> str:
    data: dict[str, Any] = event.data
    agent, about, sentence = data.get("agent"), data.get("resource"), _HAPPENINGS[event.type]
    if agent is None and "was" not in data:
        agent, about = about or data.get("group"), counted(data.get("places", 0), "extra place")
    return sentence.format(agent=agent, resource=about, was=data.get("was"))
