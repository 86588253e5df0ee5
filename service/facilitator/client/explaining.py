"""What an agent's requests, answers, invitation, offers and result add to its explanation."""

from facilitator.analysis.explanation import NotAsked
from facilitator.analysis.wording import counted, listed
from facilitator.campaign.outlook import Outlook
from facilitator.campaign.policy import PolicySettings
from facilitator.campaign.standing import CampaignState
from facilitator.campaign.states import ResultState, State
from facilitator.engine.results import Promise
from facilitator.option_names import is_for_terminal

_HELD: dict[str, str] = {
    State.OPEN: "{} has been asked about {}, and has not answered.",
    State.PLEDGED: "{} has said yes to {}, which takes effect once that is safe for all.",
}
_PROMISES = {
    None: "",
    Promise.RESOURCE: ", and is sure of it",
    Promise.PLACE: ", and is sure of a place though not of that one",
    Promise.BROKEN: ", but a change in the data has broken that promise",
    Promise.ENDED: ", and staff have settled that broken promise",
    Promise.PENDING: ", but is not sure of a place",
}


def history(
    campaign: CampaignState, settings: PolicySettings, agent: str
) -> tuple[list[str], NotAsked | None]:
    """Sentences on what the agent was asked and has said, and why it is not asked again, if so."""
    cause, lift = None, " `facilitator ask-again` lifts that." if is_for_terminal() else ""
    told = [_HELD[q.state].format(agent, q.resource) for q in campaign.held if q.agent == agent]
    told += [
        f"{agent} has {answer.answer} {answer.resource}{_PROMISES[answer.promise]}."
        for (asked, _), answer in sorted(campaign.answers.items())
        if asked == agent
    ]
    told += [f"The request about {end} has expired." for a, end in campaign.expired if a == agent]
    told += [
        f"Staff withdrew the request about {end}, so it is not made again by itself.{lift}"
        for asked, end in campaign.closed_pairs(settings)
        if asked == agent
    ]
    if agent in campaign.closed_agents(settings):
        cause, why = NotAsked.STOPPED, "wants no more requests"
        if agent in campaign.skipped:
            why = "has been skipped by staff"
        elif agent not in campaign.stopped:
            refused = counted(campaign.refusals[agent], "request")
            cause, why = NotAsked.REFUSALS, f"has declined or left unanswered {refused}"
        told.append(f"{agent} {why}, and is not asked again.{lift}")
    return told, cause


def open_call(agent: str, outlook: Outlook, is_invited: bool, options: int) -> list[str]:
    """Sentences on the agent's invitation, its offers and why they have not been taken."""
    told = []
    if is_invited:
        to_choose = (
            "needs nothing" if outlook.is_sure else f"has {counted(options, 'option')} with room"
        )
        told.append(f"{agent} has an open invitation, and {to_choose}.")
    for has_room in (True, False):
        if offered := [each.resource for each in outlook.offers if each.has_room is has_room]:
            why = (
                "it adds no place beside the waiting requests, or does not fit the budget"
                if has_room
                else "there is no room"
            )
            why = "it is not needed" if outlook.is_sure else why
            told.append(f"The offer to take {listed(offered)} stands: {why}.")
    return told


def result(agent: str, outlook: Outlook) -> list[str]:
    """What a closed round gave the agent, and why not more."""
    if not outlook.is_closed:
        return []
    if (own := outlook.result) is None or own.state is ResultState.LEFT:
        return [f"{agent} joined after the round was closed, and has no result."]
    given = f"The round is closed, and gave {agent} {listed(own.resources or ['no place'])}."
    return [given, *filter(None, [own.reason])]
