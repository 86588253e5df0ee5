"""Join each student's advisor to their preferences, and print the table of students.

Usage: python prepare.py RAW_FOLDER
"""

import csv
import sys
from pathlib import Path

details, preferences = (
    list(csv.DictReader((Path(sys.argv[1]) / name).read_text().splitlines()))
    for name in ("student_details.csv", "student_preferences.csv")
)
advisors = {student["id"]: student["advisor"] for student in details}
writer = csv.DictWriter(sys.stdout, [*preferences[0], "advisor"], lineterminator="\n")
writer.writeheader()
writer.writerows({**student, "advisor": advisors[student["id"]]} for student in preferences)
