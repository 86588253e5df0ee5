"""One worker and a watcher that reach their servers over TLS, through relays that can go silent.

They run among another program's Celery settings, and with short time limits.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

import psutil
import pytest

from facilitator import FacilitatorError, Market, connect, status
from facilitator.advising.broker import Broker
from facilitator.advising.copies import Copies
from facilitator.advising.refreshing import Worker, refresh
from facilitator.engine.terms import Guarantee
from facilitator.stack import control, servers
from facilitator.stack.daemons import Daemon, stop
from facilitator.store.campaign import requests
from facilitator.store.connection import Database, ReadOnlyError
from facilitator.store.runs.lease import claim
from oracle import CROWD, advised
from receivers import Mailbox, Receiver, answering
from relay import Authority, Relay
from servers import Stack, is_running, wait_until

STALL = 4
FOREIGN = {
    "CELERY_RESULT_BACKEND": "django-db",
    "CELERY_BROKER_URL": "theirs://",
    "CELERY_BROKER_READ_URL": "theirs://",
    "CELERY_BROKER_WRITE_URL": "theirs://",
    "CELERY_CONFIG_MODULE": "their.config",
    "CELERY_LOADER": "their.Loader",
    "CELERY_WORKER_QUEUES": "theirs",
    "DJANGO_SETTINGS_MODULE": "their.settings",
}
END_THE_REST = "MATCH (t:FacilitatorTracker {market: $m}) SET t.lease_until = 0"
# A worker whose first round never ends. It writes the id of the process that hangs to a file.
HANGS_ONCE = """
import os, pathlib, runpy, sys
from facilitator.advising import rounds

def play(*given, real=rounds.play_keeping_promises, hung=pathlib.Path(sys.argv.pop(1)), **named):
    if not hung.exists():
        hung.write_text(str(os.getpid()))
        while True:
            pass
    return real(*given, **named)

rounds.play_keeping_promises = play
runpy.run_module("celery", run_name="__main__")
"""


@dataclass
class Site:
    stack: Stack
    relays: list[Relay]
    mailbox: Mailbox
    environ: dict[str, str]
    processes: dict[str, subprocess.Popen]

    def start(self, role):
        command = control.WORKER_COMMAND if role == "worker" else control.WATCHER_COMMAND
        with (self.stack.home / f"{role}.log").open("a") as log:
            self.processes[role] = subprocess.Popen(
                [sys.executable, *command], env=self.environ, stderr=log, start_new_session=True
            )

    def kill(self, role):
        process = self.processes.pop(role)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def problems(self):
        return "\n".join(status(self.stack.settings).problems)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stalls"), FACILITATOR_STALL_SECONDS=str(STALL)) as stack:
        stack.start_servers()
        stack.run("migrate")
        yield stack


@pytest.fixture(scope="class")
def site(stack):
    authority, settings = Authority(stack.home), stack.settings
    with ExitStack() as running:
        neo4j, broker = (
            running.enter_context(Relay(url, authority.serving()))
            for url in (settings.neo4j_uri, settings.broker_url)
        )
        mailbox = running.enter_context(Mailbox())
        mailbox.start()
        given = {
            "NEO4J_URI": neo4j.url,
            "NEO4J_PASSWORD": settings.neo4j_password,
            "BROKER_URL": broker.url,
            "CA_FILE": str(authority.file),
            "SMTP_URL": mailbox.url,
            "MAIL_FROM": "office@example.org",
            "PUBLIC_URL": "https://places.example.org",
            "DELIVERY_SECONDS": "1.5",
        }
        ours = {f"FACILITATOR_{name}": value for name, value in given.items()}
        site = Site(stack, [neo4j, broker], mailbox, stack.environ | FOREIGN | ours, {})
        for role in ("worker", "watcher"):
            site.start(role)
            running.callback(site.kill, role)
        wait_until(lambda: not site.problems(), 300, "the worker and the watcher")
        yield site


@pytest.fixture
def market(client, name):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    client.advice(name, "main", wait=True)
    return name


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def close_the_attic_in_cypher(stack, market):
    assert ("a", "attic") in advised(stack, market)
    stack.cypher("MATCH (r:Resource {market: $m, id: 'attic'}) SET r.capacity = 0", m=market)
    wait_until(lambda: ("a", "attic") not in advised(stack, market), 60, "fresh advice")


@pytest.mark.usefixtures("site")
class TestWhileRunning:
    def test_foreign_celery_settings_change_nothing(self, stack, market, monkeypatch, caplog):
        for variable, value in FOREIGN.items():
            monkeypatch.setenv(variable, value)
        with connect(stack.settings) as client:
            client.set_resource(market, "attic", capacity=0)
            assert len(client.advice(market, "main", wait=True).relaxations) == 1
        assert status(stack.settings).healthy
        assert "must wait" not in caplog.text

    def test_a_worker_sends_nothing_to_a_broker_that_it_cannot_trust(self, stack, tmp_path):
        with Relay(stack.settings.broker_url, Authority(tmp_path).serving()) as impostor:
            environ = stack.environ | {"FACILITATOR_BROKER_URL": impostor.url}
            command = [sys.executable, *control.WORKER_COMMAND]
            with subprocess.Popen(
                command, env=environ, stderr=subprocess.PIPE, text=True
            ) as worker:
                try:
                    assert any(
                        "Cannot connect" in line and "CERT" in line for line in worker.stderr
                    )
                finally:
                    worker.terminate()
            assert impostor.callers == 0

    def test_connections_that_go_silent_are_replaced(self, site, stack, market):
        for relay in site.relays:
            relay.go_silent()
        close_the_attic_in_cypher(stack, market)
        wait_until(lambda: not site.problems(), 60, "health")

    def test_a_worker_whose_acknowledgement_is_lost_takes_the_next_message(
        self, site, stack, market
    ):
        _, relay = site.relays
        relay.silent_at = b"ZREM"  # with which Celery acknowledges a message
        with closing(Broker(stack.settings)) as broker:
            broker.refresh(market)
        wait_until(lambda: not relay.silent_at, what="the acknowledgement")
        close_the_attic_in_cypher(stack, market)
        wait_until(lambda: not site.problems(), 60, "health")

    def test_health_means_progress(self, site, stack):
        broker = Broker(stack.settings)
        [child] = psutil.Process(site.processes["worker"].pid).children()
        with frozen(child):
            wait_until(lambda: not broker.workers_alive(), 30, "the frozen worker to show")
        with frozen(psutil.Process(*stack.pids("neo4j"))):
            wait_until(lambda: not broker.watcher_alive(), 30, "the stuck watcher to show")
        broker.close()
        wait_until(lambda: not site.problems(), 60, "health")

    def test_the_watcher_frees_a_market_for_other_programs(self, site, stack, market):
        locked, resumed = threading.Event(), threading.Event()

        def stall(tx):
            tx.rows("lock_market")
            locked.set()
            resumed.wait(60)

        with Database(stack.settings.model_copy(update={"stall_seconds": 600})) as database:
            database.lock_monitor.pause = 600  # it must not end itself
            blocker = threading.Thread(target=database.peek, args=[market, stall])
            blocker.start()
            assert locked.wait(30)
            write = "MATCH (m:Market {name: $m}) SET m.note = 1"
            other = threading.Thread(target=stack.cypher, args=[write], kwargs={"m": market})
            other.start()
            try:
                wait_until(lambda: f"for market {market!r}, which is held by" in site.problems())
                other.join(30)
                assert not other.is_alive()
            finally:
                resumed.set()
                blocker.join()

    def test_a_receiver_gets_every_event_across_its_outage_and_a_killed_worker(
        self, site, stack, client, market
    ):
        with Receiver() as receiver:
            hook = client.webhooks.add(market, receiver.url, after=0)
            wait_until(lambda: client.webhooks.all(market)[0]["failures"], what="a failure")
            hanging = threading.Event()
            receiver.answer = lambda _: hanging.wait(60)
            receiver.start()
            wait_until(lambda: receiver.calls, what="a call that hangs")
            close_the_attic_in_cypher(stack, market)

            killed = threading.Event()

            def kill_in_the_third_call(handler):
                if len(set(map(str, receiver.events(hook["secret"])))) == 3 and not killed.is_set():
                    site.kill("worker")
                    killed.set()
                answering(204)(handler)

            receiver.answer = kill_in_the_third_call
            assert killed.wait(60)
            hanging.set()
            client.set_resource(market, "attic", capacity=1)
            site.start("worker")
            client.advice(market, "main", wait=wait_until(lambda: not site.problems(), 60))
            wait_until(lambda: not client.webhooks.all(market)[0]["waiting"], 60, "the last event")
            ids = [event["id"] for event in receiver.events(hook["secret"])]
        assert ids == sorted(ids)
        assert ids.count(3) == 2
        assert set(ids) == {event["id"] for event in client.events(market)}

    def test_the_worker_sends_letters_and_logs_no_link(self, site, stack, client, name):
        client.load(name, Market.from_pairs([("ann@example.org", "attic", 1)]))
        client.set_policy(name, "main", letters=True)
        client.ask(name, "main")
        [letter] = wait_until(site.mailbox.take, what="the request").values()
        key = letter.get_content().partition("/r/")[2].split()[0]
        client.answer_link(key, "yes")
        [letter] = wait_until(site.mailbox.take, what="word of the outcome").values()
        assert "has taken effect" in letter["Subject"]
        log = (stack.home / "worker.log").read_text()
        assert ("letter_sent" in log, key in log) == (True, False)


@pytest.fixture
def relayed(stack):
    """A relay to Neo4j, and a database that is reached through it."""
    settings = stack.settings
    with (
        Relay(settings.neo4j_uri) as relay,
        Database(settings.model_copy(update={"neo4j_uri": relay.url})) as database,
    ):
        yield relay, database


def test_a_run_does_not_wait_for_the_lock_that_its_lost_connection_holds(client, name, relayed):
    relay, database = relayed
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    lease, attempts = claim(database, name), []

    def work(tx, _):
        attempts.append(tx)
        if len(attempts) == 1:
            relay.go_silent()
        lease.release(tx)

    with lease.renewed(30, lambda: None):  # a run that lasts so long is ended, and raises
        lease.locked(work)
    assert len(attempts) == 2


def test_idle_connections_that_went_silent_are_not_tried_in_turn(relayed):
    relay, database = relayed

    def open_connections(count):
        if count:
            database.read(None, lambda _: open_connections(count - 1))

    open_connections(5)
    relay.go_silent()
    since = time.monotonic()
    wait_until(lambda: time.monotonic() - since > STALL, what="the limit to pass")
    database.verify()


def test_a_run_whose_engine_hangs_ends_at_its_limit(stack, client, name, tmp_path):
    client.load(name, Market.from_pairs(CROWD))
    client.set_policy(name, "main")
    with Database(stack.settings) as database:
        refresh(database, Worker(None, Copies(10**9), 100, 600), name)
        database.write(name, lambda tx: requests.ask(tx, "main", Guarantee.SNH_SB, None))
    client.answer(name, "a", "attic", "yes")

    hung = tmp_path / "hung"
    command = [sys.executable, "-c", HANGS_ONCE, hung, *control.WORKER_COMMAND[2:]]
    environ = stack.environ | {"FACILITATOR_RUN_SECONDS": "5"}
    with subprocess.Popen(command, env=environ, start_new_session=True) as worker:
        try:
            child = int(wait_until(lambda: hung.exists() and hung.read_text(), 120, "the run"))
            assert client.answer(name, "b", "cellar", "yes")["state"] == "pledged"
            cause = wait_until(lambda: client.policy(name, "main")["cause"])
            assert "did not end within 5 s" in cause
            assert client.policy(name, "main")["state"] == "stale"
            wait_until(lambda: not is_running(child), what="the end of the hung process")

            def try_again_now():
                stack.cypher(END_THE_REST, m=name)
                with suppress(FacilitatorError):  # a busy machine may take 5 s in earnest
                    return client.advice(name, "main", wait=True)

            assert wait_until(try_again_now, 120, "a run that ends").base_size == 4
        finally:
            os.killpg(worker.pid, signal.SIGKILL)


def test_advice_and_export_work_on_a_read_only_database(stack, client, tmp_path, monkeypatch):
    client.load("kept", Market.from_pairs(CROWD))
    client.set_policy("kept", "main")
    with Database(stack.settings) as database:
        refresh(database, Worker(None, Copies(10**9), 100, 600), "kept")
    advice = client.advice("kept", "main")
    client.export("kept", tmp_path / "writable")

    conf, read_only = servers.neo4j_conf, "server.databases.default_to_read_only=true\n"
    monkeypatch.setattr(servers, "neo4j_conf", lambda *given: conf(*given) + read_only)
    stop([Daemon(stack.home, "neo4j")], patience=60)
    stack.start_servers()
    for scheme in ("bolt", "neo4j"):
        uri = stack.settings.neo4j_uri.replace("bolt", scheme)
        settings = stack.settings.model_copy(update={"neo4j_uri": uri})
        assert [problem for problem in status(settings).problems if "Neo4j" in problem] == []
        with connect(settings) as reader:
            assert reader.advice("kept", "main") == advice
            reader.export("kept", tmp_path / scheme)
            with pytest.raises(ReadOnlyError, match="is read-only"):
                reader.set_resource("kept", "attic", capacity=0)
        for file in (tmp_path / "writable").iterdir():
            assert (tmp_path / scheme / file.name).read_bytes() == file.read_bytes()
