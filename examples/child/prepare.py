"""Make the tables of one holiday week: children with ages, and its activities with age limits.

Usage: python prepare.py RAW_FOLDER OUTPUT_FOLDER
"""

import csv
import sys
from datetime import date
from pathlib import Path

FIRST_DAY, LAST_DAY = date(2017, 10, 9), date(2017, 10, 15)
raw, output = map(Path, sys.argv[1:])


def read(name):
    return list(csv.DictReader((raw / name).read_text().splitlines()))


def write(name, header, rows):
    with (output / name).open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def age(child):
    born = date.fromisoformat(child["birthdate"])
    return FIRST_DAY.year - born.year - ((FIRST_DAY.month, FIRST_DAY.day) < (born.month, born.day))


activities = {activity["idactivity"]: activity for activity in read("activity.csv")}
week = {
    occurrence["idoccurrence"]: activities[occurrence["idactivity"]]
    for occurrence in read("occurrence.csv")
    if str(FIRST_DAY) <= occurrence["occurrencebegin"][:10] <= str(LAST_DAY)
}
output.mkdir(parents=True, exist_ok=True)
write("children.csv", ["child", "age"], ([c["idchild"], age(c)] for c in read("child.csv")))
write(
    "activities.csv",
    ["activity", "min_age", "max_age"],
    ([name, activity["minage"], activity["maxage"]] for name, activity in week.items()),
)
