import re
from dataclasses import replace

import neo4j
import pytest

from facilitator import UnavailableError, connect
from facilitator.store.migrations import migrate
from facilitator.store.queries import Side, query, store_queries

# These are about the whole database, and read a label that has a node a market or a migration.
MAY_SCAN = {"schema_version", "market_names", "policy_states", "trackers"}
NO_PLAN = {"transactions_of_lease", "end_transactions", "await_indexes"}


def operators(plan):
    yield plan["operatorType"].partition("@")[0]
    for child in plan.get("children", ()):
        yield from operators(child)


def test_no_query_scans_although_the_planner_knows_nothing_of_the_data(bare_stack, database):
    settings, scans = bare_stack.settings, {}
    auth = settings.neo4j_user, settings.neo4j_password
    with neo4j.GraphDatabase.driver(settings.neo4j_uri, auth=auth) as driver:
        for name in store_queries().keys() - MAY_SCAN - NO_PLAN:
            for text in {query(name, side) for side in Side}:
                plan = driver.execute_query(text.replace("\n", " EXPLAIN\n", 1)).summary.plan
                if found := [step for step in operators(plan) if re.search("Scan", step)]:
                    scans[name] = found
    assert scans == {}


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
        connect(replace(bare_stack.settings, neo4j_database="nowhere"))
