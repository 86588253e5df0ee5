"""Time `--unlisted alike` on a large form of ranked choices, as a whole process."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import check, report, timed, with_peak_memory
from benchmarks.reading import write

AGENTS, RESOURCES, CHOICES, FIELDS = 30_000, 5_000, 10, 50


def choices(random):
    """An agent draws 9 in 10 of its choices from one field, and the rest from all.

    Each draw, of the field too, is at floor(n u^3), so many resources are seldom listed.
    """
    size = RESOURCES // FIELDS
    for agent in range(AGENTS):
        field, skewed = int(FIELDS * random.random() ** 3), random.random(10 * CHOICES) ** 3
        is_near = random.random(len(skewed)) < 0.9
        drawn = np.where(is_near, (field + skewed) * size, skewed * RESOURCES)
        yield f"a{agent}", *[f"r{r}" for r in dict.fromkeys(drawn.astype(int).tolist())][:CHOICES]


def unlisted():
    with tempfile.TemporaryDirectory() as folder:
        form, resources = Path(folder, "form.csv"), Path(folder, "resources.csv")
        header = ",".join(["agent", *(f"choice {n + 1}" for n in range(CHOICES))])
        write(form, header, choices(np.random.default_rng(0)))
        write(resources, "resource,capacity", ((f"r{r}", 6) for r in range(RESOURCES)))
        command = ["solve", form, "--layout", "ranked", "--resources", resources]
        command += ["--compatible-choices", "all", "--unlisted", "alike", "--format", "json"]
        seconds, (output, memory) = timed(lambda: with_peak_memory(*command))
    advice = json.loads(output)
    reasons = [pair["reasons"][0] for pair in advice["advice"]]
    check(bool(reasons) and all("a guess" in reason for reason in reasons), "advice by likeness")
    check(advice["size"] == advice["base_size"] + len(reasons), "a place for each guess")
    result, is_met = f"{seconds:.1f} s; {memory:.2f} GB", seconds <= 20 and memory <= 2
    report("`solve --unlisted alike` on 30,000 x 5,000", result, "20 s; 2 GB", is_met)
