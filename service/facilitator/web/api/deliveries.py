"""Letters and webhooks. The workers do the sending."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import Field

from facilitator.web.api import documents
from facilitator.web.api.documents import Body, Json, sends
from facilitator.web.context import Acting, token_of
from facilitator.web.paths import MARKET, POLICY
from facilitator.web.queues import ANALYSES, queued

router = APIRouter(tags=["deliveries"])


class NewWebhook(Body):
    url: str
    after: int | None = Field(None, description="Start after this event. By default, from now on")


@router.get(f"{POLICY}/letter", responses=sends(documents.Letter))
def preview_letter(
    client: Acting,
    market: str,
    policy: str,
    agent: str | None = None,
    kind: Literal[
        "request", "reminder", "accepted", "withdrawn", "invitation", "result", "promise"
    ] = "request",
) -> Json:
    """The letter about an advised pair or a result. Nothing is sent, and its link is a dummy."""
    return Json(client.letters.preview(market, policy, agent=agent, kind=kind))


@router.post(f"{POLICY}/send-results", responses=sends(documents.Queued))
@queued(ANALYSES)
def send_results(client: Acting, market: str, policy: str) -> Json:
    """Write to everyone in the closed round, placed or not, who has not had their result.

    A result that is `in_doubt` is held back.
    """
    return Json({"queued": client.letters.send_results(market, policy)})


@router.post(f"{MARKET}/send-promises", responses=sends(documents.Queued))
def send_promises(client: Acting, market: str) -> Json:
    """Write to those whose promise has broken or changed, and who have not been told."""
    return Json({"queued": client.letters.send_promises(market)})


@router.get(f"{MARKET}/letters", responses=sends(documents.Outbox))
def show_outbox(client: Acting, market: str) -> Json:
    return Json(client.letters.outbox(market)[0])


@router.post(f"{MARKET}/letters/retry", responses=sends(documents.Queued))
def retry_letters(client: Acting, market: str, all_open: bool = False) -> Json:
    """Queue the refused letters again, or those of all open requests too."""
    return Json({"queued": client.letters.retry(market, all_open=all_open)})


@router.get(f"{MARKET}/webhooks", responses=sends(list[documents.Webhook]))
def list_webhooks(request: Request, client: Acting, market: str) -> Json:
    """A `url` may hold its receiver's key, so a read-only token is not shown it."""
    hidden = {} if token_of(request).write else {"url": None}
    return Json([row | hidden for row in client.webhooks.all(market)])


@router.post(f"{MARKET}/webhooks", responses=sends(documents.Webhook))
def add_webhook(client: Acting, market: str, new: NewWebhook) -> Json:
    """Have the market's events posted there. The `secret` that signs them is given this once."""
    return Json(client.webhooks.add(market, new.url, after=new.after))


@router.post(MARKET + "/webhooks/{webhook:name}/resume", status_code=204)
def resume_webhook(client: Acting, market: str, webhook: str) -> None:
    """Have a webhook that is disabled or pausing tried now, from the event where it stopped."""
    client.webhooks.resume(market, webhook)


@router.delete(MARKET + "/webhooks/{webhook:name}", status_code=204)
def remove_webhook(client: Acting, market: str, webhook: str) -> None:
    client.webhooks.remove(market, webhook)
