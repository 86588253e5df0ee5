"""Servers that someone else runs: certificates, clusters and strangers."""

import logging
import re
from contextlib import closing

import neo4j
import pytest

from facilitator import UnavailableError
from facilitator.advising.broker import Broker
from facilitator.store.connection import Database, ReadOnlyError
from relay import Authority, Relay


@pytest.mark.parametrize(("kind", "setting"), [(Broker, "broker_url"), (Database, "neo4j_uri")])
def test_a_certificate_is_checked_and_a_bad_one_is_called_that(bare_stack, tmp_path, kind, setting):
    authority = Authority(tmp_path)
    url = getattr(bare_stack.settings, setting).replace("neo4j://", "bolt://")

    def verify(relay, ca_file):
        settings = bare_stack.settings.model_copy(update={setting: relay.url, "ca_file": ca_file})
        with closing(kind(settings)) as connection:
            connection.verify()

    with Relay(url, authority.serving()) as right, Relay(url, authority.serving("a.test")) as other:
        with pytest.raises(UnavailableError, match=r"certificate .* not trusted.*_CA_FILE"):
            verify(right, None)
        with pytest.raises(UnavailableError, match=r"certificate .*mismatch"):
            verify(other, authority.file)
        assert right.callers == other.callers == 0
        verify(right, authority.file)


def test_where_reads_are_routed_each_waits_for_other_programs_writes(bare_stack, database, caplog):
    """No cluster runs here, so this looks at what a read asks of the server that it reaches."""
    settings = bare_stack.settings
    uri = settings.neo4j_uri.replace("bolt://", "neo4j://")
    with (
        Database(settings.model_copy(update={"neo4j_uri": uri})) as routed,
        neo4j.GraphDatabase.driver(uri, auth=("neo4j", settings.neo4j_password)) as other,
        other.session() as session,
    ):
        for _ in range(2):
            session.run("CREATE (n:Passing) WITH n SET n.seen = true").consume()
            [written] = session.last_bookmarks().raw_values
            caplog.clear()
            with caplog.at_level(logging.DEBUG, "neo4j.io"):
                routed.read(None, lambda tx: tx.rows("ping"))
            [begin] = re.findall("C: BEGIN.*", caplog.text)
            assert "'mode': 'r'" in begin
            assert written in begin
        session.run("MATCH (n:Passing) DELETE n").consume()


def test_a_strangers_wrong_passwords_lock_nobody_out(bare_stack):
    for _ in range(5):
        with (
            Database(
                bare_stack.settings.model_copy(update={"neo4j_password": "guess"})
            ) as stranger,
            pytest.raises(UnavailableError, match="refuses the password"),
        ):
            stranger.verify()
    with Database(bare_stack.settings) as ours:
        assert ours.bookmark()


def test_without_locks_a_reading_that_a_commit_has_torn_is_not_returned(bare_stack, database):
    """A user who may only read, while others write. Community Edition has no such user."""
    bare_stack.cypher("CREATE (:Halves {first: 0, second: 0})")
    commits = ["SET n.first = 1, n.second = 1", *["SET n.beside = rand()"] * 9]

    def read(tx):
        if tx.can_lock:
            raise ReadOnlyError
        first = tx.run("MATCH (n:Halves) RETURN n.first AS half", {})
        bare_stack.cypher(f"MATCH (n:Halves) {commits.pop(0)}")
        return first, tx.run("MATCH (n:Halves) RETURN n.second AS half", {})

    assert database.peek(None, read) == ([{"half": 1}], [{"half": 1}])
    bare_stack.cypher("MATCH (n:Halves) DELETE n")
