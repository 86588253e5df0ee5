import json
import logging
from dataclasses import replace

import pytest
from aiosmtpd.smtp import AuthResult
from click.testing import CliRunner

from facilitator import read_dataset
from facilitator.cli.main import main
from facilitator.deliveries.courier import Courier
from facilitator.tables.writing import write_table
from receivers import Mailbox
from relay import Authority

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

    def ask(self, letters=True, **settings):
        self.client.set_policy(self.market, "main", letters=letters, auto_ask=True, **settings)
        self.advise_now(self.market)
        return self.requests()

    def requests(self):
        return {row["agent"]: row for row in self.client.requests(self.market)}

    def answer(self, agent, answer, **options):
        self.client.answer(self.market, agent, f"room of {agent}", answer, **options)
        self.advise_now(self.market)

    def mail(self, **changes):
        settings = MAIL | {"smtp_url": self.mailbox.url} | changes
        Courier(self.database, self.stack.settings.model_copy(update=settings)).mail()
        return self.mailbox.take()

    def later(self, **changes):
        """The mail once every pause and every reminder's time has passed."""
        self.stack.cypher("MATCH (l:FacilitatorLetter {market: $m}) SET l.due = 0", m=self.market)
        return self.mail(**changes)

    def outbox(self):
        [row] = self.client.letters.outbox(self.market)
        return row["waiting"], row["failing"], row["refused"]


@pytest.fixture
def office(bare_stack, database, client, advise_now, name, tmp_path):
    with Mailbox() as mailbox:
        mailbox.start()
        yield Office(bare_stack, database, client, advise_now, name, tmp_path, mailbox)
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
    office.load({"ann": "anne@example.org", "bob": BOB, "cat": CAT, "dan": "dän@bücher.example"})
    client.letters.retry(name)
    assert office.later().keys() == {"anne@example.org", BOB, CAT, "dän@xn--bcher-kva.example"}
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
