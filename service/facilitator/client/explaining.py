"""What an agent's requests and answers add to its explanation."""

from dataclasses import replace

from facilitator.analysis.explanation import Explanation, NotAsked
from facilitator.analysis.wording import counted
from facilitator.store.campaign.book import Book

_HELD = {
    "open": "It has been asked about {}, and has not answered.",
    "pledged": "It has said yes to {}, which takes effect once that is safe for all.",
}
_PROMISES = {
    "resource": ", and is sure of it",
    "place": ", and is sure of a place though not of that one",
    "broken": ", but a change in the data has broken that promise",
    "open": ", but is not sure of a place",
}


def with_history(found: Explanation, book: Book, max_refusals: int) -> Explanation:
    agent = found.agent
    told = [_HELD[held.state].format(held.resource) for held in book.held if held.agent == agent]
    told += [
        f"It has {record.answer} {resource}{_PROMISES.get(record.promise or '', '')}."
        for (asked, resource), record in sorted(book.answers.items())
        if asked == agent
    ]
    told += [
        f"Its request about {end} has expired." for asked, end in book.expired if asked == agent
    ]
    if agent not in book.closed_agents(max_refusals):
        return replace(found, sentences=found.sentences + told)
    cause, why = NotAsked.STOPPED, "it wants no more requests"
    if agent not in book.stopped:
        refused = counted(book.refusals[agent], "request")
        cause, why = NotAsked.REFUSALS, f"it has declined or left unanswered {refused}"
    sentences = [line for line in found.sentences if not line.startswith("It is not asked")]
    sentences += [*told, f"It is not asked again: {why}. `facilitator ask-again` lifts that."]
    return replace(found, not_asked=None if found.asked else cause, sentences=sentences)
