"""A clerk and the people asked, in Chromium, on the real stack with a real mail server."""

import re
from urllib.parse import quote

from openpyxl import load_workbook
from playwright.sync_api import expect

from browsing import go, look_at, press, sign_in
from facilitator import Market
from facilitator.tables.writing import write_table
from servers import wait_until

SCRIPT = "<script>alert(1)</script>"
CHOICES = [
    (SCRIPT, "script@example.org", "Hall", "<b>Attic</b>"),
    ("Bo", "bo@example.org", "Hall", "Barn"),
    ("Cy", "cy@example.org", "Hall", ""),
    ("Di", "di@example.org", "Hall", ""),
]


def test_from_two_spreadsheets_to_results(mailbox, open_page, client, name, writer, tmp_path):
    choices, rooms = tmp_path / "choices.xlsx", tmp_path / "rooms.csv"
    write_table(choices, ["Name", "E-mail", "First choice", "Second choice"], CHOICES)
    places = [(room, 1, 2) for room in ("Hall", "<b>Attic</b>", "Barn")]
    write_table(rooms, ["room", "capacity", "beds"], places)

    mailbox.letters.clear()
    clerk = open_page("/")
    look_at(clerk, "Sign in")
    sign_in(clerk, writer)
    look_at(clerk, "A market is one round")
    go(clerk, "Upload spreadsheets")
    look_at(clerk, "Step 1 of 2")
    clerk.get_by_label("Name of the market").fill(name)
    clerk.get_by_label("Who would take what").set_input_files(choices)
    clerk.get_by_label("What there is").set_input_files(rooms)
    press(clerk, "Read the files")
    expect(clerk.locator("[name=layout]")).to_contain_text("As guessed: Choices in order")
    clerk.locator("[name=agent_column]").select_option("Name")
    press(clerk, "Read again")
    clerk.get_by_label("Which choices does your allocation use?").select_option("1")
    press(clerk, "Use these answers")
    expect(clerk.locator("main")).to_contain_text("Hall (4, room for 1)")
    clerk.locator("[name=capacity_column]").select_option("beds")
    expect(clerk.get_by_role("button", name="Load")).to_be_disabled()
    press(clerk, "Read again")
    look_at(clerk, "Hall (4, room for 2)")
    expect(clerk.get_by_role("row", name="E-mail")).to_contain_text("Kept as a detail")
    assert name not in client.listings.market_names()
    press(clerk, "Load")

    look_at(clerk, "With no limit, a yes to all of the advice would fill 4 places")
    go(clerk, "3 places for a budget of 1")
    expect(clerk.locator("#outcome")).to_contain_text(
        "of 1, a yes to all of the advice would fill 3"
    )
    clerk.get_by_label("Your word for what they want").fill("room")
    press(clerk, "Save the settings")
    go(clerk, "Whom to ask")
    look_at(clerk, "1 request can add 1 place, from 2 to 3.")
    go(clerk, "Letters")
    clerk.get_by_label("Send letters").check()
    press(clerk, "Save")
    clerk.get_by_label("How to reach you").fill("Ring 4411.")
    press(clerk, "Save the wording")
    look_at(clerk, "We cannot give every applicant a room")
    go(clerk, "Preview a request's page")
    look_at(clerk, "This is a preview")
    go(clerk, "Back to the console")
    go(clerk, "Whom to ask")
    assert mailbox.take() == {}

    def ask_and_read_the_mail():
        press(clerk, "Ask them")
        look_at(clerk, "Made 1 request.")
        [(address, letter)] = wait_until(mailbox.take, what="the letter").items()
        [request] = client.requests(name, state="open")
        assert address == request["details"]["E-mail"]
        return request["agent"], re.search(r"http\S+/r/\S+", letter.get_content())[0]

    # The first says no, by keyboard and with no JavaScript.
    first, link = ask_and_read_the_mail()
    go(clerk, "Whom to ask")
    expect(clerk.locator("#advice")).to_contain_text(first)
    clerk.evaluate("window.isSamePage = true")
    person = open_page(link, java_script_enabled=False)
    for key in "Tab", "Tab", "Tab", "Enter":
        person.keyboard.press(key)
    expect(person.locator("main")).to_contain_text("We will not ask you again")
    assert "request.pledged" not in [event["type"] for event in client.events(name)]
    expect(clerk.locator("#advice")).to_contain_text("Not asked")
    expect(clerk.locator("#advice")).not_to_contain_text(first)
    assert clerk.evaluate("window.isSamePage")

    second, link = ask_and_read_the_mail()
    go(clerk, "Overview")
    person = open_page(link)
    look_at(person, f"A request for {second}")
    press(person, "Yes, I accept")
    look_at(person, "Please confirm your yes")
    assert len(client.requests(name, state="open")) == 1
    press(person, "Confirm my yes")
    look_at(person, "Your yes has taken effect")
    look_at(clerk, "3 of the 4 places wanted can be filled, 1 more than at the start.")
    assert {first, second} == {SCRIPT, "Bo"}

    [got] = (row["resource"] for row in client.additions(name))
    go(clerk, "Decide who goes where")
    look_at(clerk, "If another system decides")
    (tmp_path / "theirs.csv").write_text("Name,Room\nCy,Hall\nDi,Hall\n")
    clerk.get_by_label("Its result").set_input_files(tmp_path / "theirs.csv")
    press(clerk, "Check it, and close the round with it")
    look_at(clerk, "It fills 2 places, and 3 can be filled. Nothing has been changed.")
    go(clerk, "Result")
    theirs = f"Name,Room,Status\nCy,Hall,\nDi,Hall,withdrawn\n{second},{got},\n"
    (tmp_path / "theirs.csv").write_text(theirs)
    clerk.get_by_label("Its result").set_input_files(tmp_path / "theirs.csv")
    press(clerk, "Check it, and close the round with it")
    look_at(clerk, "did not read column Status: 'withdrawn'")
    go(clerk, "Result")
    client.set_resource(name, "Hall", capacity=1)
    press(clerk, "See the draw")
    look_at(clerk, "2 of 4 have a place.")
    client.set_resource(name, "Hall", capacity=2)
    press(clerk, "Close the round with this result")
    expect(clerk.locator("main")).to_contain_text("The round is not closed")
    expect(clerk.locator("main")).to_contain_text("3 of 4 have a place.")
    wait_until(mailbox.take, what="word that the yes took effect")
    press(clerk, "Close the round with this result")
    look_at(clerk, "4 have had no letter with their result")
    person.reload()
    look_at(person, "We have a room for you.")
    with clerk.expect_download() as download:
        go(clerk, "Download the workbook")
    download.value.save_as(tmp_path / "result.xlsx")
    assert load_workbook(tmp_path / "result.xlsx")["Unplaced"].max_row == 2
    assert mailbox.take() == {}
    press(clerk, "Send 4 letters")
    look_at(clerk, "Everyone has had a letter with their result")
    assert mailbox.take().keys() == {row[1] for row in CHOICES}

    client.set_resource(name, "Hall", capacity=3)
    look_at(clerk, "The data has changed since the round was closed")
    press(clerk, "Reopen the round")
    press(clerk, "See the draw")
    expect(clerk.locator("main")).to_contain_text("1 result would change")
    press(clerk, "Close the round with this result")
    press(clerk, "Send 1 letter")
    [letter] = wait_until(mailbox.take, what="the one changed result").values()
    assert "Your result has changed" in letter.get_content()


def test_from_a_form_of_five_choices_to_guessed_pairs(open_page, client, name, writer, tmp_path):
    form, rooms = tmp_path / "form.csv", tmp_path / "rooms.csv"
    wanted = ["Kiln", "Loom", "Press", "Forge", "Lathe"]
    rows = [(f"Person {n}", *wanted[n % 5 :], *wanted[: n % 5]) for n in range(6)]
    rows.append(("Di", "Yard", *wanted[:4]))
    write_table(form, ["Name", *(f"Choice {n}" for n in range(1, 6))], rows)
    places = [(room, 1, f"The {room}", "private") for room in (*wanted, "Yard", "Attic")]
    write_table(rooms, ["room", "capacity", "Title", "Notes"], places)

    def upload():
        clerk.get_by_label("Who would take what").set_input_files(form)
        clerk.get_by_label("What there is").set_input_files(rooms)
        press(clerk, "Read the files")

    clerk = open_page("/uploads")
    sign_in(clerk, writer)
    clerk.get_by_label("Name of the market").fill(name)
    upload()
    look_at(clerk, "Before you load, say which choices your allocation uses")
    expect(clerk.get_by_role("button", name="Load")).to_have_count(0)
    clerk.get_by_label("Which choices does your allocation use?").select_option("all")
    press(clerk, "Use these answers")
    expect(clerk.get_by_role("row", name="Title")).to_contain_text("Shown to people")
    expect(clerk.locator("#shown")).to_contain_text("will see Notes and Title of each place")
    clerk.get_by_text("Other columns", exact=True).click()
    clerk.locator("[name=ignore_columns]").select_option("Notes")
    press(clerk, "Read again")
    expect(clerk.locator("#shown")).to_contain_text("will see Title of each place")
    press(clerk, "Load")
    look_at(clerk, "would fill 6 places")
    expect(clerk.locator("main")).not_to_contain_text("rarely accepted")
    press(clerk, "Save the settings")
    look_at(clerk, "again with “Places that someone did not list: Guess from similar lists”")

    go(clerk, "Upload them again")
    upload()
    clerk.get_by_label("Places that someone did not list").select_option("alike")
    expect(clerk.get_by_role("button", name="Load")).to_be_disabled()
    press(clerk, "Use these answers")
    look_at(clerk, "7 applicants, 7 places and 35 choices, with 14 more guessed")
    press(clerk, "Load")
    go(clerk, "Whom to ask")
    look_at(clerk, "not on your list, and only a guess")
    go(clerk, "Settings")
    look_at(clerk, "rarely accepted when asked for one by one")
    stored = client.market(name)
    assert (stored["compatible"], stored["relaxable"]) == (35, 14)


def test_following_a_campaign(open_page, client, name, writer):
    rows = [(agent, "hall", 0) for agent in (SCRIPT, "bo")] + [(SCRIPT, "<b>attic</b>", 1)]
    rows += [(f"Person {n:02}", f"room {n}", 2) for n in range(60)]
    client.load(name, Market.from_pairs(rows))
    client.set_policy(name, "main")
    client.ask(name, "main")

    clerk = open_page(f"/markets/{name}/policies/main/requests")
    sign_in(clerk, writer)
    go(clerk, "Next")
    expect(clerk.locator("tbody tr")).to_have_count(11)
    clerk.get_by_role("searchbox").fill("SCRIPT")
    press(clerk, "Search")
    expect(clerk.locator("tbody tr")).to_have_count(1)
    clerk.get_by_role("button", name="Yes from").click()
    expect(clerk.locator("tbody")).to_contain_text("Accepted")
    with clerk.expect_download() as sheet:
        go(clerk, "Download as a sheet, with links")
    assert sheet.value.path().read_text().count("/r/") == 61

    go(clerk, "Settings")
    expect(clerk.get_by_role("alert")).to_have_count(0)
    clerk.get_by_role("link", name="Some make way for others").click()
    look_at(
        clerk,
        "61 requests were asked under “Each yes counts at once”, and promised that very place",
    )

    go(clerk, "What if")
    clerk.locator("[name=resource]").fill("<b>attic</b>")
    clerk.get_by_label("Take it away").check()
    press(clerk, "Try it")
    look_at(clerk, "Promise broken")

    go(clerk, "Overview")
    with clerk.expect_download() as accepted:
        go(clerk, "Download what it must add")
    assert accepted.value.path().read_text().splitlines()[1:] == [f"{SCRIPT},<b>attic</b>,resource"]
    with clerk.expect_download() as report:
        go(clerk, "Download the report")
    assert "1 more than at the start" in report.value.path().read_text()
    client.remove_resource(name, "<b>attic</b>")
    look_at(clerk, "Needs your attention")
    expect(clerk.locator("#campaign > :first-child")).to_contain_text(f"{SCRIPT} accepted")

    go(clerk, "Applicants")
    look_at(clerk, "Look anyone up")
    go(clerk, SCRIPT)
    look_at(clerk, f"{SCRIPT} is not sure of a place")

    go(clerk, "Overview")
    client.tokens.revoke(writer["name"])
    expect(clerk.get_by_role("heading", name="Sign in")).to_be_visible()


def test_an_open_call_on_a_phone_with_no_javascript(client, name, writer, open_page):
    rooms = ["<b>attic</b>", *(f"room {n:02}" for n in range(40))]
    rows = [(agent, "hall", 0) for agent in (SCRIPT, "bo")]
    rows += [(agent, room, n) for agent in (SCRIPT, "bo") for n, room in enumerate(rooms, 1)]
    client.load(name, Market.from_pairs(rows))
    client.set_policy(name, "main")

    clerk = open_page(f"/markets/{name}/policies/main")
    sign_in(clerk, writer)
    go(clerk, "Invite those at risk")
    look_at(clerk, "2 of 2 applicants are not sure of a place.")
    go(clerk, "Preview their page")
    look_at(clerk, "Which of these would you accept?")
    clerk.go_back()
    press(clerk, "Invite them")
    look_at(clerk, "Made 2 invitations.")
    with clerk.expect_download() as sheet:
        go(clerk, "Download the open invitations, with links")
    links = {row["agent"]: row["link"] for row in client.invitations(name)}
    assert all(link in sheet.value.path().read_text() for link in links.values())

    person = open_page(
        links[SCRIPT], java_script_enabled=False, viewport={"width": 360, "height": 700}
    )
    expect(person.get_by_role("checkbox")).to_have_count(30)
    press(person, "Continue")
    expect(person.get_by_role("alert")).to_contain_text("Please tick at least one")
    person.get_by_label("<b>attic</b>").check()
    press(person, "Show more")
    expect(person.get_by_role("checkbox")).to_have_count(41)
    person.get_by_role("searchbox").fill("ROOM 39")
    person.keyboard.press("Enter")
    expect(person.get_by_role("checkbox")).to_have_count(2)
    person.get_by_label("room 39").check()
    press(person, "Continue")
    look_at(open_page(person.url), "Please confirm your yes")
    press(person, "Go back")
    expect(person.get_by_role("checkbox", checked=True)).to_have_count(2)
    press(person, "Continue")
    assert client.offers(name) == []
    press(person, "Confirm my yes")
    expect(person.locator("main")).to_contain_text("You are sure to get <b>attic</b>.")

    look_at(open_page(links["bo"]), "Nothing is needed from you.")
    look_at(clerk, "Everyone is sure of a place.")
    press(clerk, "End the open call")
    look_at(clerk, "Staff ended the invitation.")


def test_a_column_of_supervisors_and_extra_places(open_page, api, client, name, writer, tmp_path):
    pairs, projects = tmp_path / "pairs.csv", tmp_path / "projects.csv"
    pairs.write_text("agent,resource,discomfort\nAnn,Kiln,0\nBo,Loom,0\nCy,Yard,0\n")
    projects.write_text(
        "resource,capacity,Supervisor,Extra places\nKiln,1,Ash,2\nLoom,1,Ash,\nYard,1,Oak,0\n"
    )
    clerk = open_page("/uploads")
    sign_in(clerk, writer)
    clerk.get_by_label("Name of the market").fill(name)
    clerk.get_by_label("Who would take what").set_input_files(pairs)
    clerk.get_by_label("What there is").set_input_files(projects)
    press(clerk, "Read the files")
    look_at(clerk, "1 place may be asked to take more")
    clerk.get_by_text("Supervisors and extra places", exact=True).click()
    clerk.get_by_label("Its supervisor or group").select_option("Supervisor")
    press(clerk, "Read again")
    look_at(clerk, "no “Limits on groups” file, and no “How many each supervisor takes”")
    clerk.get_by_text("Supervisors and extra places", exact=True).click()
    clerk.get_by_label("How many each supervisor takes").fill("1")
    clerk.get_by_label("Extra people to ask of each place").fill("1")
    clerk.get_by_label("Extra people to ask of each supervisor").fill("3")
    clerk.get_by_label("What each extra person costs").fill("2")
    press(clerk, "Read again")
    look_at(clerk, "2 groups may be asked to take more")
    press(clerk, "Load")
    look_at(clerk, "would fill 3 places")
    extra = {"Kiln": (2, 2), "Loom": (1, 2)}, {"Ash": (3, 2), "Oak": (3, 2)}
    assert client.pull_market(name).extra_tables() == extra

    market = f"/api/v1/markets/{quote(name, safe='')}"
    change = {"extra_places": "unlimited", "attributes": {"E-mail": "oak@example.org"}}
    api.put(f"{market}/groups/Oak", json=change).raise_for_status()
    api.put(f"{market}/resources/Kiln", json={"extra_places": 0}).raise_for_status()
    sent = {"files": {"pairs": ("pairs.csv", pairs.read_bytes())}, "data": {"default_extra": 4}}
    resources, groups = client.pull_market(name).extra_tables()
    assert (list(resources), groups["Oak"].places) == (["Loom"], 10**12)
    assert api.post(f"{market}/loads", **sent).json()["resources"]["changed"] == 3


def test_from_a_bottleneck_to_an_owner_s_grant(client, name, writer, open_page):
    hall = "<b>hall</b>"
    rows = [(f"Person {n}", hall, 0) for n in range(4)] + [(a, "lab", 0) for a in ("xia", "yan")]
    market = Market.from_pairs(rows, capacity={"lab": 2}).with_groups(
        {SCRIPT: 1}, None, {"lab": SCRIPT}
    )
    client.load(name, market.with_extra_places({hall: "unlimited"}, {SCRIPT: 1}))
    client.set_policy(name, "main")
    client.advice(name, "main", wait=True)

    clerk = open_page(f"/markets/{name}/policies/main/resources")
    sign_in(clerk, writer)
    look_at(clerk, "One more place would help at 2 of these 3.")
    expect(clerk.locator("#bottlenecks")).to_contain_text(f"4 places in {hall}, with room for 1")
    go(clerk, f"Would help: try one more at {SCRIPT}")
    look_at(clerk, f"{SCRIPT}, for 1 extra place")
    go(clerk, "Letters")
    look_at(clerk, f"Could {hall} take 3 more?")
    go(clerk, "Preview the page for extra places")
    look_at(clerk, "How many more?")
    go(clerk, "Back to the console")
    go(clerk, "Whom to ask")
    look_at(clerk, "3 more, from 1 to 4")
    press(clerk, "Ask them")
    look_at(clerk, "3 extra places, beyond 1")

    link = client.requests(name)[0]["link"]
    owner = open_page(link, java_script_enabled=False, viewport={"width": 360, "height": 700})
    look_at(open_page(link), "Each extra place that you grant will be filled")
    expect(owner.locator("body")).not_to_contain_text("Person")
    owner.get_by_label("How many more?").fill("2")
    press(owner, "Yes, we can take more")
    look_at(open_page(owner.url), f"{hall} can take 2 more, 3 in all.")
    assert client.requests(name)[0]["state"] == "open"
    press(owner, "Confirm my yes")
    expect(owner.locator("main")).to_contain_text("takes 2 more, 3 in all, and each will be filled")

    look_at(clerk, "Granted 2")
    clerk.get_by_role("button", name="No from").click()
    look_at(clerk, "Declined")
    clerk.get_by_role("button", name=f"Take back the answer of {SCRIPT}").click()
    press(clerk, "Do it")
    look_at(clerk, "Staff took the answer back.")
    go(clerk, "Overview")
    look_at(clerk, f"{hall} said yes to 2 extra places.")
    with clerk.expect_download() as added:
        go(clerk, "Download what it must add")
    assert added.value.path().read_text().splitlines()[1:] == [f",{hall},,2,3,resource"]
    go(clerk, "Places")
    look_at(clerk, "2 granted")
