import json
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import pytest
from aiosmtpd.smtp import AuthResult
from click.testing import CliRunner

from facilitator import InputError, read_dataset
from facilitator.campaign.causes import Cause
from facilitator.cli.main import main
from facilitator.deliveries.courier import Courier
from facilitator.store.migrations import migrate
from facilitator.tables.writing import write_table
from receivers import Mailbox
from relay import Authority
from servers import wait_until

MAIL = {"mail_from": "Büro <office@example.org>", "public_url": "https://places.example.org"}
ANN, BOB, CAT = (f"{name}@example.org" for name in ("ann", "bob", "cat"))


class Office:
    """A market in which each agent is to be asked about a room of its own."""

    def __init__(self, stack, database, client, advise_now, market, folder, mailbox):
        self.stack, self.database, self.client, self.market = stack, database, client, market
        self.folder, self.mailbox, self.advise_now = folder, mailbox, advise_now

    def load(self, addresses=None, room="room of {}"):
        addresses = addresses or {"ann": ANN, "bob": BOB, "cat": CAT}
        rows = [(agent, room.format(agent), 2, "no window") for agent in addresses]
        write_table(self.folder / "pairs.csv", ["agent", "resource", "discomfort", "reasons"], rows)
        details = {agent: {"E-mail": address} for agent, address in addresses.items()}
        self.client.load(
            self.market, replace(read_dataset(self.folder / "pairs.csv"), details=details)
        )

    def ask(self, letters=True, auto_ask=True, **settings):
        self.client.set_policy(self.market, "main", letters=letters, auto_ask=auto_ask, **settings)
        self.advise_now(self.market) if auto_ask else self.client.ask(self.market, "main")
        return self.requests()

    def requests(self):
        return {row["agent"]: row for row in self.client.requests(self.market)}

    def answer(self, agent, answer, **options):
        self.client.answer(self.market, agent, f"room of {agent}", answer, **options)
        self.advise_now(self.market)

    def courier(self, **changes):
        """Each is as another worker's: they share nothing but Neo4j."""
        settings = MAIL | {"smtp_url": self.mailbox.url, "mail_rate": 1e6} | changes
        return Courier(self.database, self.stack.settings.model_copy(update=settings))

    def mail(self, **changes):
        self.courier(**changes).mail()
        return self.mailbox.take()

    def later(self, **changes):
        """The mail once every pause and every reminder's time has passed."""
        self.stack.cypher("MATCH (l:FacilitatorLetter {market: $m}) SET l.due = 0", m=self.market)
        self.stack.cypher("MATCH (s:FacilitatorSender) SET s.due = 0")
        return self.mail(**changes)

    def run_out(self):
        """Bring the open requests to their expiry, which no run has seen yet."""
        self.stack.cypher(
            "MATCH (q:Request {market: $m, state: 'open'}) SET q.expires = datetime()",
            m=self.market,
        )

    def settle(self):
        self.advise_now(self.market, scan=True)
        return {agent: row["state"] for agent, row in self.requests().items()}

    def figure(self, key):
        return self.client.letters.outbox(self.market)[0][key]

    def rest(self):
        """The seconds for which no worker may send."""
        query = "MATCH (s:FacilitatorSender) RETURN (s.due - timestamp()) / 1e3 AS seconds"
        return self.stack.cypher(query)[0]["seconds"]

    def outbox(self):
        [row] = self.client.letters.outbox(self.market)
        return row["waiting"], row["failing"], row["refused"]


@pytest.fixture
def office(bare_stack, database, client, advise_now, name, tmp_path):
    with Mailbox() as mailbox:
        mailbox.start()
        yield Office(bare_stack, database, client, advise_now, name, tmp_path, mailbox)
    bare_stack.cypher("MATCH (s:FacilitatorSender) DELETE s")
    client.delete_market(name)
    assert bare_stack.cypher("MATCH (l:FacilitatorLetter {market: $m}) RETURN l", m=name) == []


def test_a_request_one_reminder_and_word_of_the_outcome(office, client, name):
    office.load()
    asked = office.ask()
    letters = office.mail()
    assert letters.keys() == {ANN, BOB, CAT}
    assert (letters[ANN]["From"], letters[ANN]["To"]) == (MAIL["mail_from"], ANN)
    assert letters[ANN]["Subject"] == "Would you accept room of ann?"
    body = letters[ANN].get_content()
    assert "- no window" in body
    assert "you are sure to get room of ann" in body
    key = body.partition("https://places.example.org/r/")[2].split()[0]
    assert client.linked_request(key)["number"] == asked["ann"]["number"]
    assert (office.mail(), office.outbox()) == ({}, (0, 0, 0))
    [reminder, *_] = office.stack.cypher(
        "MATCH (l:FacilitatorLetter {market: $m}) RETURN (l.due - timestamp()) / 864e5 AS days",
        m=name,
    )
    assert reminder["days"] == pytest.approx(3.5, abs=0.01)

    office.answer("ann", "yes")
    assert "You are sure to get room of ann" in office.mail()[ANN].get_content()
    reminders = office.later()
    assert reminders.keys() == {BOB, CAT}
    assert reminders[BOB]["Subject"].startswith("A reminder")
    assert office.later() == {}
    office.answer("bob", "no")
    client.delete_policy(name, "main")
    assert {to: letter["Subject"] for to, letter in office.mail().items()} == {
        CAT: "This request has been withdrawn."
    }


@pytest.mark.parametrize("is_contested", [False, True])
def test_an_acceptance_after_the_expiry_is_mailed_only_once_it_holds(
    office, client, name, is_contested
):
    office.load({"ann": ANN})
    office.ask(auto_ask=False)
    office.mail()
    office.run_out()
    assert office.settle() == {"ann": "expired"}
    if is_contested:
        client.set_agent(name, "bob")
        client.set_pair(name, "bob", "room of ann", 0)
    client.accept(name, "ann", "room of ann")
    assert office.later() == {}
    office.settle()
    if is_contested:
        asked = office.requests()["ann"]
        assert (office.later(), asked["promise"], asked["cause_code"]) == ({}, None, "not_yet_sure")
        client.remove_agent(name, "bob")
        office.settle()
    assert "You are sure to get room of ann" in office.later()[ANN].get_content()
    assert office.later() == {}


def test_a_deleted_policy_s_last_letter_has_its_words(office, client, name):
    office.load({"ann": ANN})
    office.ask(phrases={"withdrawn_heading": "Zurückgezogen"}, email_column="E-mail")
    office.mail()
    client.delete_policy(name, "main")
    assert office.mail()[ANN]["Subject"] == "Zurückgezogen"


def test_the_migration_mends_a_promise_that_never_held_and_keeps_a_last_letter_s_words(
    office, client, name
):
    office.load({"ann": ANN, "bob": BOB})
    office.ask()
    office.mail()
    client.accept(name, "bob", "room of bob")
    office.settle()
    client.delete_policy(name, "main")
    office.stack.cypher(
        "MATCH (q:Request {market: $m}) REMOVE q.cause_code, q.guarantee, q.facilitator_phrases "
        "WITH q WHERE q.agent = 'bob' SET q.promise = 'broken', q.cause = $cause "
        "WITH q MATCH (l:FacilitatorLetter {market: $m, kind: 'withdrawn'}) SET l.phrases = $own",
        m=name,
        cause=Cause.NOT_YET_SURE.sentence,
        own='{"withdrawn_heading": "Vorbei"}',
    )
    office.stack.cypher("MATCH (m:FacilitatorMigration) WHERE m.version > 4 DELETE m")
    migrate(office.database)
    assert [(q["cause_code"], q["promise"], q["guarantee"]) for q in client.requests(name)] == [
        ("policy_deleted", None, None),
        ("not_yet_sure", None, None),
    ]
    assert {to: letter["Subject"] for to, letter in office.mail().items()} == {ANN: "Vorbei"}


def test_no_reminder_goes_to_someone_who_said_stop(office, client, name):
    office.load()
    client.set_agent(name, "ann", demand=2)
    client.set_resource(name, "annex")
    client.set_pair(name, "ann", "annex", 1)
    office.ask()
    office.mailbox.take = lambda: sorted(to for to, _ in office.mailbox.letters)
    assert office.mail() == [ANN, ANN, BOB, CAT]
    office.answer("ann", "no", stop_asking=True)
    assert [row["state"] for row in client.requests(name, search="annex")] == ["open"]
    assert office.later() == [ANN, ANN, BOB, BOB, CAT, CAT]


def test_history_is_never_mailed(office, client, name, tmp_path):
    office.load()
    office.ask(letters=False)
    office.answer("ann", "yes")
    office.ask(letters=True)
    assert office.later() == {}
    client.export(name, tmp_path / "export")
    client.delete_market(name)
    client.restore(tmp_path / "export")
    office.advise_now(name)
    assert client.policy(name, "main")["letters"]
    assert office.later() == {}

    assert client.letters.retry(name, all_open=True) == 2
    assert office.mail().keys() == {BOB, CAT}
    office.ask(letters=False)
    assert office.later() == {}


def test_a_server_that_is_down_delays_letters_and_loses_none(office, client, name):
    office.load()
    office.ask()
    assert office.mail(smtp_url="") == {}
    assert "FACILITATOR_SMTP_URL" in client.letters.outbox(name)[0]["error"]
    office.mailbox.stop()
    assert office.mail() == {}
    assert office.outbox()[0] == 3
    assert "does not answer" in str([row["delivery"] for row in office.requests().values()])
    client.withdraw(name, "cat", "room of cat")  # before she has heard of it
    office.mailbox.start()
    assert office.later().keys() == {ANN, BOB}
    assert office.outbox() == (0, 0, 0)
    assert {row["delivery"] for row in office.requests().values()} == {None}


def test_a_refused_address_shows_on_its_request_and_holds_nobody_up(office, client, name):
    office.load({"ann": ANN, "bob": BOB, "cat": CAT, "dan": ""})
    office.mailbox.answers = {ANN: "550 no such user", BOB: "451 try later"}
    office.ask()
    assert office.mail().keys() == {CAT}
    said = {agent: row["delivery"] for agent, row in office.requests().items()}
    assert f"refuses {ANN} (550 no such user)" in said["ann"]
    assert ("delayed" in said["bob"], said["cat"], "no address" in said["dan"]) == (
        True,
        None,
        True,
    )
    assert office.outbox() == (1, 1, 2)

    office.mailbox.answers = {}
    office.load({"ann": "anne@example.org", "bob": BOB, "cat": CAT, "dan": "dän@Straße.example"})
    client.letters.retry(name)
    assert office.later().keys() == {"anne@example.org", BOB, CAT, "dän@xn--strae-oqa.example"}
    assert office.outbox() == (0, 0, 0)


def test_names_and_addresses_add_no_header_and_no_recipient(office):
    forged = "=?utf-8?q?x=0D=0ABcc=3A_eve=40example=2Eorg?="
    addresses = [
        f"{BOB}\r\nBcc: eve@example.org",
        f"{BOB}, eve@example.org",
        f"{forged}@example.org",
    ]
    agents = {"ann": ANN} | {f"agent {n}": address for n, address in enumerate(addresses)}
    office.load(agents, room="{} é\r\nBcc: eve@example.org\u2028" + forged)
    office.ask()
    [(to, letter)] = office.mail().items()
    assert (to, letter["Bcc"], letter.defects, office.outbox()) == (ANN, None, [], (0, 0, 3))
    assert letter["Subject"].startswith("Would you accept ann é Bcc: eve@example.org")
    assert letter["Subject"].isprintable()


def test_a_link_that_the_server_quotes_is_neither_logged_nor_shown(office, caplog):
    caplog.set_level(logging.DEBUG, "facilitator")
    office.load({"ann": ANN})
    office.mailbox.answers["DATA"] = lambda letter: (
        "554 " + " ".join(word for word in letter.get_content().split() if "https" in word)
    )
    office.ask()
    assert office.mail() == {}
    assert "(554 [link])" in office.requests()["ann"]["delivery"]
    logged = str([vars(r) for r in caplog.records if r.name.startswith("facilitator")])
    assert ("letter_refused" in logged, "/r/" in logged, ANN in logged) == (True, False, False)


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_the_password_goes_only_to_a_trusted_server(office, client, name, tmp_path):
    authority, logins = Authority(tmp_path), []

    def check(server, session, envelope, mechanism, given):
        logins.append(given.password)
        return AuthResult(success=given.password == b"p@ss", handled=False)

    office.mailbox.stop()
    office.mailbox.start(tls_context=authority.serving(), authenticator=check, auth_required=True)
    office.load({"ann": ANN})
    office.ask()
    url = office.mailbox.url.replace("//", "//office:p%40ss@")
    assert (office.mail(smtp_url=url), logins) == ({}, [])
    assert "not trusted" in client.letters.outbox(name)[0]["error"]
    assert office.later(ca_file=authority.file) == {}  # with no login: our fault, not the address's
    assert office.later(smtp_url=url, ca_file=authority.file).keys() == {ANN}

    office.mailbox.stop()
    office.mailbox.start(ssl_context=authority.serving())
    url = office.mailbox.url.replace("smtp:", "smtps:")
    assert office.later(smtp_url=url) == {}
    assert office.later(smtp_url=url, ca_file=authority.file).keys() == {ANN}  # the reminder


def test_a_preview_is_the_letter_and_sends_nothing(office, client, name, monkeypatch):
    office.load()
    client.set_policy(name, "main", guarantee="WNH-WB", expires="never")
    office.advise_now(name)
    office.stack.activate(monkeypatch)
    monkeypatch.setenv("FACILITATOR_PUBLIC_URL", MAIL["public_url"])
    words = ["letters", "preview", name, "main", "--agent", "bob"]
    assert f"To: {BOB}\nSubject: Would you" in CliRunner().invoke(main, words).stdout
    preview = json.loads(CliRunner().invoke(main, [*words, "--format", "json"]).stdout)
    assert "FACILITATOR_SMTP_URL" in preview["problem"]
    assert (office.later(), client.requests(name)) == ({}, [])
    office.ask()
    sent = office.mail()[BOB].get_content().splitlines()
    assert "only once enough others" in preview["body"]
    assert [line for line in preview["body"].splitlines() if line not in sent] == [
        "https://places.example.org/r/PREVIEW"
    ]


def people(count):
    return {f"p{n}": f"p{n}@example.org" for n in range(count)}


@pytest.mark.parametrize("courier_is_first", [True, False])
def test_who_was_never_written_to_has_not_failed_to_answer(office, client, name, courier_is_first):
    office.load({"ann": ANN, "bob": BOB, "cat": CAT, "dan": ""})
    office.mailbox.answers = {BOB: "451 try later", CAT: "550 5.1.1 no such user"}
    office.ask(auto_ask=False, max_refusals=1)
    assert office.mail().keys() == {ANN}
    causes = {agent: row["delivery"] for agent, row in office.requests().items()}
    office.mailbox.answers = {}
    office.run_out()
    if courier_is_first:
        assert office.later() == {}
    unsent = dict.fromkeys(["bob", "cat", "dan"], "withdrawn")
    assert office.settle() == {"ann": "expired"} | unsent
    assert office.outbox() == (0, 0, 0)
    assert (client.letters.retry(name), office.later()) == (0, {})
    assert {agent: row["delivery"] for agent, row in office.requests().items()} == causes
    assert "letter had not gone out" in office.requests()["bob"]["cause"]
    assert (office.outbox(), office.figure("missed")) == ((0, 0, 0), 3)

    client.remove_agent(name, "dan")
    assert {row["agent"] for row in client.ask(name, "main")} == {"bob", "cat"}
    assert (office.figure("missed"), office.mail().keys()) == (0, {BOB, CAT})


def test_auto_ask_tries_a_missed_pair_once_more_and_then_leaves_it_to_staff(office, client, name):
    office.load({"ann": ANN})
    office.ask()
    for state in ("open", "withdrawn"):
        office.run_out()
        assert office.settle() == {"ann": state}
    assert (len(client.requests(name)), office.figure("missed")) == (2, 1)
    client.set_pair(name, "ann", "room of ann", 0)  # so there is nothing left to ask
    office.settle()
    assert office.figure("missed") == 0


def test_with_letters_turned_off_requests_expire(office):
    office.load({"ann": ANN})
    office.ask()
    office.ask(letters=False)
    office.run_out()
    assert office.settle() == {"ann": "expired"}


@pytest.mark.parametrize("run_is_first", [True, False])
def test_a_letter_in_flight_at_the_expiry_is_too_late(office, run_is_first):
    office.load({"ann": ANN})
    office.ask(auto_ask=False)
    office.mailbox.after_dot = lambda: office.run_out() or (run_is_first and not office.settle())
    assert office.mail().keys() == {ANN}
    assert (office.settle(), office.later()) == ({"ann": "withdrawn"}, {})
    assert office.figure("missed") == 1


def test_no_first_letter_goes_that_leaves_no_time_to_answer(office, name):
    office.load({"ann": ANN, "bob": BOB})
    office.ask(auto_ask=False)
    office.stack.cypher(
        "MATCH (q:Request {market: $m}) SET q.asked = datetime() - duration('P7D'), "
        "q.expires = datetime() + duration({minutes: $left[q.agent]})",
        m=name,
        left={"ann": 50, "bob": 70},
    )
    assert office.mail().keys() == {BOB}
    office.run_out()
    assert office.settle() == {"ann": "withdrawn", "bob": "expired"}


@pytest.mark.parametrize("through", ["export", "export of format 2", "migration"])
def test_who_is_still_to_be_written_to_is_known_after(office, client, name, tmp_path, through):
    office.load({"ann": ANN, "bob": BOB, "cat": ""})
    office.mailbox.answers = {BOB: "451 try later"}
    office.ask(auto_ask=False)
    assert office.mail().keys() == {ANN}
    if through == "migration":
        office.stack.cypher(
            "MATCH (q:Request {market: $m}) REMOVE q.facilitator_letter "
            "WITH q WHERE q.agent = 'bob' REMOVE q.delivery",  # as if it had not been tried
            m=name,
        )
        office.stack.cypher("MATCH (m:FacilitatorMigration) WHERE m.version > 3 DELETE m")
        migrate(office.database)
    else:
        client.export(name, tmp_path / "export")
        if through != "export":
            document = json.loads((file := tmp_path / "export/market.json").read_text())
            for request in document["requests"]:
                for key in ("letter", "guarantee", "cause_code", "phrases"):
                    del request[key]
            file.write_text(json.dumps(document | {"format": 2}))
        client.restore(tmp_path / "export", replace=True)
    office.run_out()
    assert office.settle() == {"ann": "expired", "bob": "withdrawn", "cat": "withdrawn"}


@pytest.mark.parametrize(
    ("stage", "answer", "tries"),
    [
        ("MAIL", "550 5.4.5 Daily user sending limit exceeded", 1),
        ("RCPT", "550 5.4.5 Daily user sending limit exceeded", 1),
        ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException", 1),
        ("RCPT", "550 5.7.1 Too much mail today", 3),
        ("DATA", "554 Too much mail today", 3),
    ],
)
def test_a_quota_pauses_every_worker_and_loses_no_letter(office, stage, answer, tries):
    addresses = people(5)
    office.load(addresses)
    office.ask()
    office.mailbox.answers = {
        "MAIL": {"MAIL": answer},
        "RCPT": dict.fromkeys(addresses.values(), answer),
        "DATA": {"DATA": lambda _: answer},
    }[stage]
    assert (office.mail(), office.mail(), office.mailbox.tries) == ({}, {}, tries)
    assert (office.outbox(), answer[:3] in office.figure("paused")) == ((5, tries, 0), True)
    assert (office.later(), office.mailbox.tries) == ({}, tries + 1)
    assert 60 < office.rest() <= 120

    office.mailbox.answers = {}
    assert office.later().keys() == set(addresses.values())
    assert (office.outbox(), office.figure("paused")) == ((0, 0, 0), None)


def test_a_quota_that_lets_one_letter_by_loses_none_of_the_others(office):
    office.load(people(3))
    office.ask()
    used_up = {"DATA": lambda _: "554 Too much mail today"}
    office.mailbox.answers = used_up
    assert office.mail() == {}
    office.mailbox.answers = {}
    office.mailbox.after_dot = lambda: office.mailbox.answers.update(used_up)
    assert (len(office.later()), office.outbox()) == (1, (2, 2, 0))


def test_addresses_that_the_server_calls_unknown_pause_nothing(office):
    office.load(people(4))
    office.mailbox.answers = dict.fromkeys(people(4).values(), "550 5.1.1 no such user")
    office.ask()
    assert (office.mail(), office.outbox(), office.rest() <= 0) == ({}, (0, 0, 4), True)


def test_bad_addresses_in_a_row_hold_others_up_for_one_short_pause(office, name):
    office.load(people(3))
    office.mailbox.answers = dict.fromkeys(people(3).values(), "550 no such user")
    office.ask()
    for _ in range(3):
        assert (office.later(), office.outbox(), 0 < office.rest() <= 60) == ({}, (3, 3, 0), True)
    office.load(people(3) | {"ann": ANN})
    office.ask()
    assert office.later().keys() == {ANN}
    office.stack.cypher("MATCH (l:FacilitatorLetter {market: $m}) SET l.rejections = 54", m=name)
    office.later()
    assert (office.outbox(), office.rest() <= 0) == ((0, 0, 3), True)


def test_the_pace_holds_over_all_workers_and_waiting_commits_nothing(office, database):
    office.load(people(6))
    office.ask()
    arrivals = []
    office.mailbox.after_dot = lambda: arrivals.append(time.time())
    assert len(office.mail(mail_rate=1)) == 1
    before = database.bookmark()
    assert (office.mail(), database.bookmark(), 30 < office.rest() <= 60) == ({}, before, True)

    def work(courier):
        wait_until(lambda: courier.mail() or len(arrivals) == 6)

    office.stack.cypher("MATCH (s:FacilitatorSender) SET s.due = 0")
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(work, [office.courier(mail_rate=400) for _ in range(3)]))
    assert len(office.mailbox.take()) == 5
    assert min(b - a for a, b in pairwise(arrivals[1:])) >= 0.149


def test_a_server_that_is_slow_after_the_final_dot_gets_the_letter_once(office):
    office.load({"ann": ANN})
    office.ask()
    may_answer, rival = threading.Event(), office.courier()
    office.mailbox.after_dot = lambda: not may_answer.wait(30)
    with ThreadPoolExecutor(1) as worker:
        sending = worker.submit(office.courier(delivery_seconds=0.8).mail)
        wait_until(lambda: office.mailbox.letters)
        unrenewed = time.monotonic() + office.rest() + 0.2
        wait_until(lambda: rival.mail() or time.monotonic() > unrenewed, what="the claim's end")
        may_answer.set()
        sending.result()
    assert (office.mailbox.tries, office.outbox()) == (1, (0, 0, 0))


def test_a_letter_that_is_never_confirmed_goes_three_times_and_an_outage_is_none_of_them(office):
    office.load({"ann": ANN})
    office.ask(auto_ask=False)
    assert [office.later(smtp_url="") for _ in range(3)] == [{}] * 3
    office.mailbox.after_dot = lambda: True
    sent = [letter["Message-ID"] for _ in range(5) for letter in office.later().values()]
    assert (len(sent), len(set(sent)), office.outbox()) == (3, 1, (0, 0, 1))
    assert "may not have arrived" in office.requests()["ann"]["delivery"]


def test_links_to_this_machine_wait_until_they_are_allowed(office):
    office.load({"ann": ANN})
    office.ask()
    local = "http://127.0.0.1:8000"
    assert office.mail(public_url=local) == office.later(public_url="", web_url=local) == {}
    assert "links to 127.0.0.1 would open for nobody else" in office.figure("error")
    assert local in office.later(public_url=local, mail_local_links=True)[ANN].get_content()


def test_an_invitation_is_mailed_and_only_those_still_at_risk_are_reminded(office, client, name):
    office.load()
    client.set_policy(name, "main", letters=True)
    client.invite(name, "main")
    letters = office.mail()
    assert letters.keys() == {ANN, BOB, CAT}
    body = letters[ANN].get_content()
    assert body.startswith("An invitation for ann")
    assert "you are not sure of a place" in body
    assert "in place of the chance of a place that you listed" in body
    key = body.partition("https://places.example.org/r/")[2].split()[0]
    assert client.linked_request(key)["state"] == "invited"

    client.offer(name, "main", "ann", "room of ann", wait=True)
    [(to, letter)] = office.mail().items()
    assert (to, "You are sure to get room of ann" in letter.get_content()) == (ANN, True)
    client.set_pair(name, "bob", "room of bob", 0)
    office.advise_now(name)
    assert {to: letter["Subject"] for to, letter in office.later().items()} == {
        CAT: "A reminder: would you accept another place?"
    }

    client.set_resource(name, "attic")
    client.set_pair(name, "ann", "attic", 1)
    client.remove_resource(name, "room of ann")
    client.ask(name, "main", limit=1)
    assert "That is why we are asking you again" in office.mail()[ANN].get_content()


def test_whose_promise_breaks_in_an_open_call_is_invited_again_and_told_why(office, client, name):
    office.load({"ann": ANN})
    client.set_resource(name, "attic")
    client.set_pair(name, "ann", "attic", 5)
    client.set_policy(name, "main", letters=True)
    client.invite(name, "main")
    client.offer(name, "main", "ann", ["room of ann", "attic"], wait=True)
    assert "You are sure to get room of ann" in office.mail()[ANN].get_content()
    client.remove_resource(name, "room of ann")
    assert [len(client.invite(name, "main")) for _ in range(2)] == [1, 0]
    assert "could not keep our promise" in office.mail()[ANN].get_content()


def test_results_go_when_staff_send_them_and_again_only_where_they_changed(office, client, name):
    office.load()
    office.ask(auto_ask=False)
    office.mail()
    office.answer("ann", "yes")
    office.answer("bob", "no", stop_asking=True)
    with pytest.raises(InputError, match="is not closed"):
        client.letters.send_results(name, "main")
    client.close_round(name)
    assert office.later() == {}

    preview = client.letters.preview(name, "main", agent="ann", kind="result")
    assert client.letters.send_results(name, "main") == 3
    letters = office.mail()
    assert (preview["subject"], preview["to"]) == (letters[ANN]["Subject"], ANN)
    assert "You have been given:\nroom of ann" in preview["body"]
    assert text_of(letters[ANN]).startswith(preview["body"].removesuffix("(the link)\n"))
    assert ["could not give you a place" in text_of(letters[to]) for to in (BOB, CAT)] == [True] * 2
    assert client.letters.send_results(name, "main") == 0

    client.reopen_round(name)
    client.set_pair(name, "cat", "room of cat", 0)
    client.close_round(name)
    assert client.letters.send_results(name, "main") == 1
    [(to, letter)] = office.mail().items()
    assert (to, "Your result has changed" in text_of(letter)) == (CAT, True)


def test_a_result_that_has_not_gone_when_the_round_reopens_never_goes(office, client, name):
    office.load({"ann": ANN, "bob": "no address"})
    client.set_policy(name, "main")
    client.close_round(name)
    with pytest.raises(InputError, match="does not send letters"):
        client.letters.send_results(name, "main")
    client.set_policy(name, "main", letters=True)
    client.letters.send_results(name, "main")
    client.reopen_round(name)
    client.close_round(name)
    assert office.later() == {}

    client.letters.send_results(name, "main")
    assert (office.mail().keys(), office.outbox()) == ({ANN}, (0, 0, 1))
    office.load({"bob": BOB})
    assert client.letters.retry(name) == 1
    assert office.mail().keys() == {BOB}


def test_no_letter_gives_a_place_that_has_gone_since_the_close(office, client, name):
    office.load()
    for agent in ("ann", "bob", "cat"):
        client.set_pair(name, agent, f"room of {agent}", 0)
    client.set_policy(name, "main", letters=True)
    client.close_round(name)
    client.remove_resource(name, "room of ann")
    assert client.letters.send_results(name, "main") == 2
    client.set_resource(name, "room of bob", capacity=0)
    office.advise_now(name)
    assert office.mail().keys() == {CAT}

    client.reopen_round(name)
    client.set_resource(name, "room of bob", capacity=1)
    client.close_round(name)
    client.letters.send_results(name, "main")
    letters = office.mail()
    assert (letters.keys(), "has changed" in text_of(letters[ANN])) == ({ANN, BOB}, False)


def text_of(letter):
    return letter.get_content().replace("\r\n", "\n")


def test_only_staff_tell_of_a_changed_promise_and_each_change_once(office):
    client, market = office.client, office.market
    office.load()
    office.ask()
    office.mail()
    office.answer("ann", "yes")
    office.mail()

    def after(capacity):
        client.set_resource(market, "room of ann", capacity=capacity)
        office.advise_now(market)
        assert office.mail() == {}
        assert client.letters.send_promises(market) == len(client.listings.untold(market)) == 1
        letter = office.mail()[ANN]
        assert client.letters.send_promises(market) == 0
        return letter["Subject"], letter.get_content()

    subject, body = after(0)
    assert (subject, "not sure of a place" in body) == ("We can no longer keep our promise.", True)
    subject, body = after(1)
    assert subject == "What you are sure of has changed."
    assert "You are sure to get room of ann." in body
    client.set_pair(market, "ann", "room of bob", 0)
    client.set_resource(market, "room of bob", capacity=2)
    assert "you may not get room of ann. You are still sure" in after(0)[1]
