"""A departmental office's whole term, in a browser and nothing else."""

import json
import re

import pytest
from playwright.sync_api import expect

import browsing
from browsing import go, press, sign_in
from pages import JARGON
from servers import wait_until

HEADER = "Timestamp,Email Address,Your full name,First choice,Second choice,Third choice,Comments\n"
ANSWERS = [
    ("noor", "Noor Haddad", "Kiln,Loom,Yard", "needs wheelchair access"),
    ("bo", "Bo Lind", "Kiln,Loom,", ""),
    ("cy", "Cy Okafor", "Kiln,Loom,", ""),
    ("di", "Di Moreau", "Press,Forge,Lathe", ""),
    ("ed", "Ed Sato", "Press,Forge,", ""),
    ("flo", "Flo Weber", "Press,Forge,", ""),
]
LATE = ("gus", "Gus Novak", "Yard,Attic,", "")
PROJECTS = "Project,Places\nKiln,1\nLoom,1\nYard,1\nPress,1\nForge,1\nLathe,1\nAttic,1\n"


def look_at(page, text):
    browsing.look_at(page, text)
    assert terms_of_art(page.locator("body").inner_text()) == []


def terms_of_art(text):
    """The blanks of phrases have their names."""
    return JARGON.findall(re.sub(r"\{\w+\}", "", text))


@pytest.fixture
def form(tmp_path):
    def exported(answers):
        rows = [
            f"2026/10/0{day} 9:1{day}:00 AM GMT+1,{login}@example.org,{name},{choices},{comment}\n"
            for day, (login, name, choices, comment) in enumerate(answers, 1)
        ]
        (path := tmp_path / "Project choices (Responses).csv").write_text(HEADER + "".join(rows))
        return path

    return exported


def test_a_whole_term(mailbox, open_page, client, name, form, tmp_path):
    def letters(count):
        wait_until(lambda: len(mailbox.letters) >= count, what=f"{count} letters")
        taken = {to.partition("@")[0]: each.get_content() for to, each in mailbox.take().items()}
        assert len(taken) == count
        return taken

    def upload(label, path):
        go(clerk, "Upload")
        clerk.get_by_label(label).set_input_files(path)
        press(clerk, "Read the files")

    def click(name):
        clerk.get_by_role("button", name=name).click()

    # The office has a token for its own market, which does not exist yet.
    mailbox.letters.clear()
    (projects := tmp_path / "projects.csv").write_text(PROJECTS)
    clerk = open_page("/uploads", timezone_id="Asia/Tokyo")
    sign_in(clerk, client.tokens.create(f"office of {name}", write=True, markets=[name]))
    expect(clerk.get_by_label("Name of the market")).to_have_value(name)
    clerk.get_by_label("Who would take what").set_input_files(form(ANSWERS))
    clerk.get_by_label("What there is").set_input_files(projects)
    press(clerk, "Read the files")
    clerk.get_by_label("Which choices does your allocation use?").select_option("2")
    clerk.locator("[name=agent_column]").select_option("Your full name")
    press(clerk, "Use these answers")
    look_at(clerk, "Read: 6 applicants, 7 places and 14 choices")
    review = clerk.url
    press(clerk, "Load")
    expect(clerk.get_by_label("Your word for who wants a place")).to_be_visible()
    assert "example.org" not in clerk.request.get(review).text()  # the files are gone
    clerk.get_by_label("Your word for who wants a place").fill("student")
    clerk.get_by_label("Your word for what they want").fill("project")
    look_at(clerk, "would fill 6 places")
    press(clerk, "Save the settings")
    look_at(clerk, "0 of 6 students are sure of a place.")
    go(clerk, "Letters")
    clerk.get_by_label("Send letters").check()
    press(clerk, "Save")

    # Noor is asked first, and says yes. Di's no comes in on a sheet, and she changes her mind.
    go(clerk, "Whom to ask")
    clerk.get_by_label("Tick Noor Haddad").check()
    look_at(clerk, "2 requests can add 2 places")
    expect(clerk.locator("#advice")).to_contain_text("noor@example.org")
    expect(clerk.locator("#advice").get_by_text("At risk")).to_have_count(2)
    press(clerk, "Ask only those ticked")
    letter = letters(1)["noor"]
    assert " 23:59 JST" in letter
    look_at(clerk, "Letter sent")
    noor = open_page(re.search(r"http\S+/r/\S+", letter)[0])
    press(noor, "Yes, I accept")
    press(noor, "Confirm my yes")
    assert "You are sure to get Yard." in letters(1)["noor"]
    go(clerk, "Whom to ask")
    press(clerk, "Ask them")
    assert letters(1).keys() == {"di"}
    clerk.get_by_text("Record many answers from a sheet").click()
    with clerk.expect_download() as sheet:
        go(clerk, "Download the waiting requests")
    filled = sheet.value.path().read_text().replace(",,open,", ",no,open,")
    (tmp_path / "answers.csv").write_text(filled)
    clerk.get_by_label("The filled-in sheet").set_input_files(tmp_path / "answers.csv")
    press(clerk, "Record the answers")
    expect(clerk.locator("main")).to_contain_text("Recorded 1 answer from the sheet.")
    click("Change to yes: Di Moreau")
    look_at(clerk, "The yes would take effect at once")
    press(clerk, "Do it")
    assert "You are sure to get Lathe." in letters(1)["di"]
    go(clerk, "Overview")
    expect(clerk.locator("h1")).to_have_text("6 of 6 students are sure of a place.")

    # The yard is withdrawn. The office sees whom that harms, tells Noor, and finds her another.
    go(clerk, "Projects")
    clerk.get_by_label("Change Yard").click()
    look_at(clerk, "Projects")
    click("Withdraw it")
    look_at(clerk, "Noor Haddad accepted Yard. There is no longer sure to be room for the student.")
    assert client.campaign(name, "main").sure == 6
    press(clerk, "Do it all the same")
    go(clerk, "Overview")
    look_at(clerk, "Not yet told that what we promised them has changed: Noor Haddad.")
    go(clerk, "See the letter")
    expect(clerk.locator(".letter")).to_contain_text("since you accepted Yard")
    assert mailbox.take() == {}
    go(clerk, "Overview")
    press(clerk, "Tell them")
    assert "We can no longer keep our promise." in letters(1)["noor"]
    expect(clerk.locator("#untold")).to_have_count(0)
    click("Mark as settled: Noor Haddad")
    go(clerk, "At risk: list all 3")
    look_at(clerk, "Kiln, Loom")
    go(clerk, "Noor Haddad")
    look_at(clerk, "staff have settled that broken promise")
    clerk.get_by_label("New choice 1", exact=True).fill("Attic")
    clerk.get_by_label("Number: New choice 1").fill("3")
    press(clerk, "Save the choices")
    expect(clerk.locator("main")).to_contain_text("Noor Haddad is sure of 1 place")
    go(clerk, "Overview")
    press(clerk, "Tell them")
    assert "You are still sure of a project." in letters(1)["noor"]
    upload("What there is", projects)
    look_at(clerk, "These files give places again to what now takes nobody: Yard.")
    go(clerk, name)
    projects.write_text(PROJECTS.replace("Attic,1", "Attic,2").replace("Yard,1", "Yard,0"))
    upload("What there is", projects)
    look_at(clerk, "Capacity: Attic from 1 to 2")
    press(clerk, "Load")

    # The form is exported again, with a late student and a corrected name, and sent alone.
    nour = ("noor", "Nour Haddad", "Kiln,Attic,Yard", ANSWERS[0][3])
    upload("Who would take what", form([nour, *ANSWERS[1:], LATE]))
    look_at(clerk, "Is Nour Haddad the same student as Noor Haddad?")
    click("Rename Noor Haddad to Nour Haddad")
    expect(clerk.locator("#names")).to_contain_text("New students: Gus Novak")
    expect(clerk.locator("#changes")).to_contain_text("No promise would break")
    press(clerk, "Load")
    expect(clerk.locator("h1")).to_have_text("7 of 7 students are sure of a place.")
    noor.reload()
    expect(noor.locator("main")).to_contain_text("A request for Nour Haddad")

    # Di leaves, and wants her data and then to be forgotten.
    link = next(row["link"] for row in client.requests(name) if row["agent"] == "Di Moreau")
    go(clerk, "Students")
    go(clerk, "Di Moreau")
    with clerk.expect_download() as held:
        go(clerk, "Download all that is held on them")
    assert "di@example.org" in json.loads(held.value.path().read_text())["properties"].values()
    press(clerk, "Forget them")
    look_at(clerk, "Forget Di Moreau for good?")
    press(clerk, "Forget them")
    assert clerk.request.get(link).status == 404
    for tab in "Requests", "What if", "Open call", "Letters", "Overview":
        go(clerk, tab)
        text = clerk.locator("body").inner_text()
        assert ("Moreau" in text, terms_of_art(text)) == (False, [])
    expect(clerk.locator("h1")).to_have_text("6 of 6 students are sure of a place.")
    expect(clerk.locator("main")).not_to_contain_text("Needs your attention")

    go(clerk, "Decide who goes where")
    press(clerk, "See the draw")
    press(clerk, "Close the round with this result")
    look_at(clerk, "6 of 6 have a place.")
    press(clerk, "Send 6 letters")
    results = letters(6)
    assert results.keys() == {"noor", "bo", "cy", "ed", "flo", "gus"}
    assert "Nour Haddad" in results["noor"] and "Attic" in results["noor"]
    go(clerk, "Overview")
    expect(clerk.locator("h1")).to_have_text("6 of 6 have a place.")
    with clerk.expect_download() as report:
        go(clerk, "Download the report")
    markup = re.compile("<style.*?</style>|<[^>]+>", re.DOTALL)
    assert terms_of_art(markup.sub(" ", report.value.path().read_text())) == []

    go(clerk, "Settings")
    go(clerk, "Delete this market")
    clerk.get_by_label("Type its name to confirm").fill(name)
    press(clerk, "Delete it")
    look_at(clerk, "There is no market yet.")


def test_the_remedy_for_a_refusal_is_asked_first(open_page, name, writer, form):
    clerk = open_page("/uploads")
    sign_in(clerk, writer)
    clerk.get_by_label("Name of the market").fill(name)
    again = ("bo", "Bo Lind", "Press,Loom,", "")
    clerk.get_by_label("Who would take what").set_input_files(form([*ANSWERS, again]))
    press(clerk, "Read the files")
    clerk.locator("#questions").get_by_label("If someone answered twice").select_option("last")
    press(clerk, "Use these answers")
    look_at(clerk, "Read: 6 applicants")


def test_ratings_need_one_question_and_a_what_if_is_applied(
    open_page, client, name, writer, tmp_path
):
    (ratings := tmp_path / "ratings.csv").write_text("Student,Kiln,Loom\nAnn,1,0.5\nBo,1,0\n")
    clerk = open_page("/uploads")
    sign_in(clerk, writer)
    clerk.get_by_label("Name of the market").fill(name)
    clerk.get_by_label("Who would take what").set_input_files(ratings)
    press(clerk, "Read the files")
    look_at(clerk, "What does each rating mean?")
    meanings = {"1": "Can be given: their best", "0.5": "Needs their yes, at a cost of 2"}
    for rating, meaning in (meanings | {"0": "Never"}).items():
        field = clerk.locator(f"label:has([name=rating][value='{rating}']) select")
        field.select_option(meaning)
    press(clerk, "Use these answers")
    press(clerk, "Load")
    press(clerk, "Save the settings")
    go(clerk, "Whom to ask")
    expect(clerk.locator("#advice")).to_contain_text("Loom")
    press(clerk, "Skip Ann")
    expect(clerk.locator("main")).to_contain_text("Only those who are not to be asked again")
    go(clerk, "What if")
    clerk.locator("[name=resource]").fill("Kiln")
    clerk.get_by_label("Its new capacity").fill("2")
    press(clerk, "Try it")
    press(clerk, "Make this change")
    expect(clerk.locator("h1")).to_have_text("2 of 2 applicants are sure of a place.")
