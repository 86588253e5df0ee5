import re

import neo4j
import pytest

from facilitator import Market, UnavailableError, connect
from facilitator.store.migrations import migrate
from facilitator.store.queries import query, store_queries
from facilitator.store.sides import Side
from oracle import districts

# These are about the whole database, and read a label that has a node a market or a migration.
MAY_SCAN = {
    "stray_agents",
    "schema_version",
    "market_names",
    "policy_states",
    "trackers",
    "own_activity",
    "due_requests",
    "tokens",
}
LIST_ALL_ADVICE = {"advice_page", "advice_totals"}
LIST_ALL_OFFERS = {"offers", "count_offers", "remove_all_offers", "campaign_state"}
NO_PLAN = {
    "this_database",
    "end_transactions",
    "await_indexes",
    "open_transactions",
    "read_only",
}


def operators(plan):
    yield plan["operatorType"].partition("@")[0], plan["args"].get("Details", "")
    for child in plan.get("children", ()):
        yield from operators(child)


def walks_a_side_unasked(text, details):
    """Done for each row, as a planner likes to on an empty database, that takes hours."""
    side = re.search(r"\w+:(Agent|Resource|ResourceGroup)\(market\)", details)
    return side and f"USING INDEX SEEK {side[0]}" not in text


def scans(stack):
    settings, found = stack.settings, {}
    auth = settings.neo4j_user, settings.neo4j_password
    with neo4j.GraphDatabase.driver(
        settings.neo4j_uri, auth=auth, notifications_min_severity="OFF"
    ) as driver:
        driver.execute_query("CALL db.clearQueryCaches()")
        for name in store_queries().keys() - MAY_SCAN - NO_PLAN:
            for text in {query(name, side) for side in Side}:
                plan = driver.execute_query(text.replace("\n", " EXPLAIN\n", 1)).summary.plan
                # Looking each pair up among all the advice is as slow as a scan.
                slow = (
                    "Scan"
                    if name in LIST_ALL_ADVICE | LIST_ALL_OFFERS
                    else "Scan|RelationshipIndex"
                )
                for step, details in operators(plan):
                    if re.search(slow, step) or walks_a_side_unasked(text, details):
                        found[name] = step, details
    return found


@pytest.mark.new_database(1)
def test_no_query_scans_on_a_new_database_or_once_it_has_data(bare_stack):
    with pytest.raises(UnavailableError, match="run `facilitator migrate`"):
        connect(bare_stack.settings)
    bare_stack.run("migrate")
    assert scans(bare_stack) == {}
    with connect(bare_stack.settings) as client:
        client.load("first", Market.from_pairs(districts(10)))
        client.set_policy("first", "main")
    assert scans(bare_stack) == {}


def test_migrating_again_does_nothing(database):
    assert migrate(database) == []


def test_ids_are_unique_within_a_market_and_side(bare_stack, database, name):
    bare_stack.cypher(
        "CREATE (:Agent {market: $m, id: '1'}), (:Resource {market: $m, id: '1'})", m=name
    )
    with pytest.raises(neo4j.exceptions.ConstraintError):
        bare_stack.cypher("CREATE (:Agent {market: $m, id: '1'})", m=name)


def test_a_newer_database_is_refused(bare_stack, database):
    bare_stack.cypher("CREATE (:FacilitatorMigration {version: 999})")
    try:
        for command in (["migrate"], ["market", "list"]):
            result = bare_stack.run(*command, check=False)
            assert result.returncode == 1
            assert "version 999, newer than this program" in result.stderr
    finally:
        bare_stack.cypher("MATCH (m:FacilitatorMigration {version: 999}) DELETE m")


def test_a_wrong_database_name_is_one_clear_error(bare_stack, database):
    with pytest.raises(UnavailableError, match="nowhere"):
        connect(bare_stack.settings.model_copy(update={"neo4j_database": "nowhere"}))
