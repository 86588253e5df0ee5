"""Choosing a guarantee and a budget on the frontier, and the other settings."""

from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from facilitator.analysis.frontier import Point
from facilitator.campaign.policy import zone_names
from facilitator.campaign.standing import overpromised
from facilitator.client import Client
from facilitator.engine.terms import Cost, Terms
from facilitator.guessed_pairs import RARELY_ACCEPTED
from facilitator.phrases import own_phrases
from facilitator.web.console.place import Place, SettingsSent
from facilitator.web.console.plot import plot
from facilitator.web.context import Acting, service_of
from facilitator.web.pages import see
from facilitator.web.paths import POLICY, policy_path
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(prefix=f"{POLICY}/terms")


@router.get("")
@queued(ANALYSES)
def terms_page(request: Request, client: Acting, market: str, policy: str) -> Response:
    """The policy need not exist yet. The query holds what has been chosen and not saved."""
    found = (status for status in client.listings.policies(market) if status.policy == policy)
    at = Place(request, market, policy, next(found, None), client.listings.closing(market))
    request.state.words = at.words
    chosen = vars(at.settings) | dict(request.query_params)
    bound = None if chosen["bound"] == "" else chosen["bound"]
    terms = Terms.parse(chosen["guarantee"], chosen["cost"], bound)
    version = client.listings.version()
    points, has_guessed_pairs = _frontier(service_of(request).client, market, terms.cost, version)
    budget = terms.budget(client.market(market)["agents"] if terms.is_share else 0)
    return at.page(
        "terms",
        terms=terms,
        overpromised=overpromised(client.listings.request_counts(market), terms.guarantee),
        rarely_accepted=RARELY_ACCEPTED if has_guessed_pairs else "",
        charged=points[0].spent,
        is_saved=bool(at.status and not at.status.cause and at.settings.terms == terms),
        zones=zone_names(),
        plot=plot(points, terms.guarantee, None if budget is None else terms.shown(budget)),
    )


@router.post("")
def save_terms(
    client: Acting,
    market: str,
    policy: str,
    sent: SettingsSent,
    agent_word: Annotated[str | None, Form()] = None,
    resource_word: Annotated[str | None, Form()] = None,
) -> Response:
    named = {"agent_word": agent_word, "resource_word": resource_word}
    if words := {name: word for name, word in named.items() if word}:
        found = (each for each in client.listings.policies(market) if each.policy == policy)
        sent["phrases"] = own_phrases(next((each.settings.phrases for each in found), None)) | words
    client.set_policy(market, policy, **sent)
    return see(policy_path(market, policy), done="saved")


@lru_cache(maxsize=2)
def _frontier(client: Client, market: str, cost: Cost, version: str) -> tuple[list[Point], bool]:
    """The points, and whether they count on guessed pairs.

    Kept while the database stays at that `version`, so that each click need not pull.
    """
    traced = client._frontier(market, cost)
    return traced.points, traced.has_guessed_pairs()
