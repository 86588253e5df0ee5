from facilitator import Market
from facilitator.advising.watching import Scanner
from facilitator.store import pulling, tracking
from facilitator.store.connection import Transaction
from oracle import CROWD
from servers import wait_until


def test_a_read_that_our_write_overtakes_is_dropped_and_made_up_for(
    bare_stack, client, database, advise_now, name, monkeypatch
):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    advise_now(name)
    trackers, rows, pulls = tracking.trackers, Transaction.rows, []

    def interrupted(tx, query, *side, **parameters):
        if query == "pull_relationships":
            pulls.append(query)
            client.set_pair(name, "a", "attic", 3)
        return rows(tx, query, *side, **parameters)

    # The database also holds the markets of other tests.
    monkeypatch.setattr(
        tracking, "trackers", lambda tx: [t for t in trackers(tx) if t.market == name]
    )
    scanner = Scanner(database)
    with monkeypatch.context() as patch:
        patch.setattr(pulling, "_AGENTS_PER_QUERY", 1)
        patch.setattr(Transaction, "rows", interrupted)
        scanner.tick()
    assert len(pulls) == 1

    assert advise_now(name).state == "current"
    bare_stack.cypher("MATCH (r:Resource {market: $m, id: 'attic'}) SET r.capacity = 0", m=name)
    wait_until(lambda: scanner.tick() or client.policy(name, "main")["state"] == "pending")
