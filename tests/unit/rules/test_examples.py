"""The shipped rule files, against plain double loops over the raw tables."""

import csv
import math
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from facilitator import advise, read_market
from facilitator.inputs.reading import read_dataset
from facilitator.rules import deriving
from shared_data import DATA, ROOT, copy_examples, needs_data

EXAMPLES = ROOT / "examples"


@pytest.fixture
def fetched(tmp_path):
    return copy_examples(tmp_path / "examples")


def raw(name):
    return list(csv.DictReader((DATA / name).read_text().splitlines()))


def prepare(name, *more):
    script = EXAMPLES / name / "prepare.py"
    return subprocess.check_output([sys.executable, script, DATA / name / "raw", *more])


@needs_data
def test_courses(fetched, pairs_of):
    lines = (DATA / "course/raw/order_of_regions.csv").read_text().split()
    orders = {line.split(":")[0]: line.split(":")[1].split(",") for line in lines}
    expected, rooms = {}, raw("course/raw/rooms.csv")
    for course in raw("course/raw/courses.csv"):
        for room in rooms:
            short = int(course["planned_registered_students"]) - int(room["Capacity"])
            discomfort = math.ceil(max(short, 0) / 10)
            if course["prefered_region"] != "-1":
                discomfort += orders[course["prefered_region"]].index(room["Region"])
            if discomfort <= 3:
                expected[course["group_id"], room["classrooms_eng_id"]] = discomfort
    market = read_market(fetched / "course/rules.toml")
    assert pairs_of(market) == expected
    assert set(market.capacity) == {1}


@needs_data
def test_lab(fetched, pairs_of, save):
    advisors = {row["id"]: row["advisor"] for row in raw("lab/raw/student_details.csv")}
    expected, rooms = {}, raw("lab/raw/lab_rooms.csv")
    for student in raw("lab/raw/student_preferences.csv"):
        for room in rooms:
            unmet = {
                "wifi": room["wifi"] == "0",
                "cabinet": room["cabinet"] == "0",
                "bathroom": room["distance_to_bathroom"] == "2",
                "kitchen": room["distance_to_kitchen"] == "2",
                "near_advisor": room[f"distance_to_advisor{advisors[student['id']]}"] == "1",
                "specific_room_importance": student["specific_room_number"]
                not in ("0", room["id"]),
            }
            discomfort = sum(int(student[wish]) - 1 for wish in unmet if unmet[wish])
            if discomfort <= 3:
                expected[student["id"], room["id"]] = discomfort
    market = read_market(fetched / "lab/rules.toml", agents=save(prepare("lab")))
    assert pairs_of(market) == expected
    seats = {room["id"]: int(room["seats"]) for room in rooms}
    assert dict(zip(market.resources, market.capacity, strict=True)) == seats


@needs_data
def test_children(fetched, pairs_of, tmp_path):
    activities = {row["idactivity"]: row for row in raw("child/raw/activity.csv")}
    choices = {
        (r["idchild"], r["idoccurrence"]): r["choice"] for r in raw("child/raw/preference.csv")
    }
    days = [f"2017-10-{day:02}" for day in range(9, 16)]
    week = [row for row in raw("child/raw/occurrence.csv") if row["occurrencebegin"][:10] in days]
    expected = {}
    for child in raw("child/raw/child.csv"):
        age = (20171009 - int(date.fromisoformat(child["birthdate"]).strftime("%Y%m%d"))) // 10_000
        for occurrence in week:
            pair = child["idchild"], occurrence["idoccurrence"]
            if pair in choices:
                activity = activities[occurrence["idactivity"]]
                years = max(int(activity["minage"]) - age, age - int(activity["maxage"]), 0)
                if (discomfort := int(choices[pair]) - 1 + years) <= 3:
                    expected[pair] = discomfort
    prepare("child", tmp_path)
    market = read_market(
        fetched / "child/rules.toml",
        agents=tmp_path / "children.csv",
        resources=tmp_path / "activities.csv",
    )
    assert pairs_of(market) == expected


def test_the_demo_gains_more_under_each_weaker_guarantee():
    market = read_market(EXAMPLES / "campus/rules.toml")
    advice = [advise(market, guarantee=name) for name in ("SNH-SB", "SNH-WB", "WNH-WB")]
    assert [advice[0].base_size] + [one.size for one in advice] == [7, 10, 11, 12]
    assert ("seats: needs 100, has 90",) in [one.reasons for one in advice[0].relaxations]


def test_any_subset_and_block_size_give_the_same_pairs_and_reasons(pairs_of, monkeypatch):
    dataset = read_dataset(EXAMPLES / "campus/rules.toml")
    whole = pairs_of(dataset.market)
    reasons = dataset.market.reasons_of(np.arange(len(whole)))
    assert [bool(why) for why in reasons] == [bool(discomfort) for discomfort in whole.values()]
    monkeypatch.setattr(deriving, "_BLOCK_CELLS", 3)
    for room, attributes in dataset.resource_attributes.items():
        part = dataset.rules.derive(dataset.agent_attributes, {room: attributes})
        assert pairs_of(part) == {pair: whole[pair] for pair in whole if pair[1] == room}
        assert part.reasons_of(np.arange(len(part.discomfort))) == [
            why for pair, why in zip(whole, reasons, strict=True) if pair[1] == room
        ]
