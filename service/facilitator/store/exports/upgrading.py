"""Filling in what exports of earlier formats lack, as the migrations do for a database."""

from collections.abc import Mapping

from facilitator.campaign.causes import Cause
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.records import Answer, ExportedRequest, charge_for
from facilitator.campaign.states import State
from facilitator.store.exports.manifest import Manifest
from facilitator.store.markets.content import Content

_CODES: dict[str | None, Cause] = {cause.sentence: cause for cause in Cause}


def upgraded(old: Manifest, content: Content, policies: Mapping[str, PolicySettings]) -> Manifest:
    def answer(was: Answer) -> Answer:
        changes: dict[str, object] = {"cause_code": _CODES.get(was.cause)}
        if old.format == 1:  # which charged a pair's present discomfort
            changes["charge"] = charge_for(was.answer, content.pairs.get(was.pair, (0,))[0])
        return was.model_copy(update=changes)

    def request(was: ExportedRequest) -> ExportedRequest:
        cause, policy = _CODES.get(was.cause), policies.get(was.policy)
        changes = {
            "cause_code": cause,
            "guarantee": policy and policy.terms.guarantee,
            "promise": None if cause is Cause.NOT_YET_SURE else was.promise,
            "letter": "unsent" if was.state is State.OPEN and was.delivery else None,
        }
        return was.model_copy(update=changes)

    if old.format >= 3:
        return old
    answers, requests = list(map(answer, old.answers)), list(map(request, old.requests))
    return old.model_copy(update={"answers": answers, "requests": requests})
