"""How a campaign stands, from what the runs have recorded. The market is not pulled."""

from collections import Counter

from facilitator.analysis.progress import BrokenPromise, Campaign, LostGuarantee, Moment
from facilitator.store.campaign import answers, events, requests
from facilitator.store.campaign.book import OPEN, read_losses
from facilitator.store.connection import Row, Transaction

_FIRST_STEPS = ["request.open", "pair.accepted", "pair.declined"]


def campaign(tx: Transaction, policy: str, run: Row) -> Campaign:
    """`run` is the policy's published one."""
    counts, records = requests.counts(tx), answers.records(tx)
    given, kept = (Counter(record[key] for record in records) for key in ("answer", "promise"))
    timeline = _timeline(tx, policy)
    return Campaign(
        places_at_start=timeline[0].places if timeline else run["base_size"],
        places=run["base_size"],
        places_if_all_accept=run["held_size"] or run["base_size"],
        asked=sum(counts.values()),
        **{answer: given[answer] for answer in ("accepted", "declined")},
        **{state: counts[state] for state in ("open", "pledged", "expired", "withdrawn")},
        cost=run["cost"],
        bound=run["budget"],
        charged=run["charged"],
        held=run["held_cost"] or 0,
        sure_of_resource=kept["resource"],
        sure_of_place=kept["place"],
        broken=[
            BrokenPromise(record["agent"], record["resource"], record["cause"], record["run"])
            for record in records
            if record["promise"] in ("broken", OPEN)
        ],
        lost=[
            LostGuarantee(loss["agent"], loss["before"], loss["now"], loss["run"])
            for loss in read_losses(tx)
        ],
        timeline=timeline,
    )


def _timeline(tx: Transaction, policy: str) -> list[Moment]:
    """From the last run before anyone was asked or answered."""
    runs = [run for run in events.of_types(tx, ["run.succeeded"]) if run["policy"] == policy]
    began = next((event["id"] for event in events.of_types(tx, _FIRST_STEPS, 1)), events.ALL)
    first = max(sum(run["id"] < began for run in runs) - 1, 0)
    return [
        Moment(run["at"], run["base_size"], run["size"], run["charged"]) for run in runs[first:]
    ]


def warnings(tx: Transaction) -> list[str]:
    """Answers in Cypher that have had no effect, and bounds that waiting requests would pass."""
    ignored = [
        f"request {row['number']} of market {tx.market!r} is {row['state']}, "
        f"so its answer {row['answer']!r} has no effect"
        + ": write 'yes' or 'no'"
        * (row["state"] == "open")
        for row in tx.rows("ignored_answers")
    ]
    return ignored + [
        f"policy {row['policy']!r} of market {tx.market!r} holds requests that would take its cost "
        f"to {row['cost']:g}, above its bound of {row['bound']:g}"
        for row in tx.rows("passed_bounds")
    ]
