"""What an agent's requests, answers, invitation, offers and result add to its explanation."""

from facilitator.analysis.explanation import NotAsked
from facilitator.analysis.wording import counted, listed
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.standing import CampaignState
from facilitator.campaign.states import ResultState, State
from facilitator.engine.results import Promise

_HELD: dict[str, str] = {
    State.OPEN: "It has been asked about {}, and has not answered.",
    State.PLEDGED: "It has said yes to {}, which takes effect once that is safe for all.",
}
_PROMISES = {
    None: "",
    Promise.RESOURCE: ", and is sure of it",
    Promise.PLACE: ", and is sure of a place though not of that one",
    Promise.BROKEN: ", but a change in the data has broken that promise",
    Promise.PENDING: ", but is not sure of a place",
}
_LIFT = "`facilitator ask-again` lifts that."


def history(
    campaign: CampaignState, settings: PolicySettings, agent: str
) -> tuple[list[str], NotAsked | None]:
    """Sentences on what the agent was asked and has said, and why it is not asked again, if so."""
    cause = None
    told = [_HELD[q.state].format(q.resource) for q in campaign.held if q.agent == agent]
    told += [
        f"It has {answer.answer} {answer.resource}{_PROMISES[answer.promise]}."
        for (asked, _), answer in sorted(campaign.answers.items())
        if asked == agent
    ]
    told += [f"Its request about {end} has expired." for a, end in campaign.expired if a == agent]
    told += [
        f"Staff withdrew its request about {end}, so auto-ask does not make it again. {_LIFT}"
        for asked, end in campaign.closed_pairs(settings)
        if asked == agent
    ]
    if agent in campaign.closed_agents(settings):
        cause, why = NotAsked.STOPPED, "it wants no more requests"
        if agent not in campaign.stopped:
            refused = counted(campaign.refusals[agent], "request")
            cause, why = NotAsked.REFUSALS, f"it has declined or left unanswered {refused}"
        told.append(f"It is not asked again: {why}. {_LIFT}")
    return told, cause


def open_call(outlook: Outlook, is_invited: bool, options: int) -> list[str]:
    """Sentences on the agent's invitation, its offers and why they have not been taken."""
    told = []
    if is_invited:
        to_choose = (
            "needs nothing" if outlook.is_sure else f"has {counted(options, 'option')} with room"
        )
        told.append(f"It has an open invitation, and {to_choose}.")
    for has_room in (True, False):
        if offered := [each.resource for each in outlook.offers if each.has_room is has_room]:
            why = (
                "it adds no place beside the held requests, or does not fit the bound"
                if has_room
                else "there is no room"
            )
            why = "it needs nothing" if outlook.is_sure else why
            told.append(f"Its offer to take {listed(offered)} stands: {why}.")
    return told


def result(outlook: Outlook) -> list[str]:
    """What a closed round gave the agent, and why not more."""
    if not outlook.is_closed:
        return []
    if (own := outlook.result) is None or own.state is ResultState.LEFT:
        return ["The round was closed before it joined, so it has no result."]
    given = f"The round is closed, and gave it {listed(own.resources or ['no place'])}."
    return [given, *filter(None, [own.reason])]
