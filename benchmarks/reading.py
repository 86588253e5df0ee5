"""Time the reading of a large pairs file, and rules over two large tables.

Each run is a fresh process, and its time includes the imports. Every answer is checked.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import check, report

MILLION = 10**6
FEATURES = [f"feature {number}" for number in range(12)]
RULES = """
max_discomfort = 3
agents.file = "agents.csv"
resources.file = "resources.csv"
rule = [
    { kind = "at_least", agent = "size", resource = "seats", step = 100, cost = 1 },
    { kind = "within", agent = "age", resource = ["youngest", "oldest"], cost = 1 },
    { kind = "has", agent = "needs", resource = "features", cost = 2 },
    { kind = "distance", agent = "zone", resource = "zone", table = "zones.csv", cost = 1 },
    { kind = "wish", resource = "wifi", importance = "wifi" },
]
"""
# ru_maxrss would include the memory of the process that started this one.
READ = """
import json, sys, time
start = time.perf_counter()
import facilitator
market = facilitator.read_market(sys.argv[1])
seconds = time.perf_counter() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
import numpy as np
agents, resources = (np.array([int(n[1:]) for n in s]) for s in (market.agents, market.resources))
weights = (agents[market.pair_agent] + 3 * resources[market.pair_resource]) % 101 + 1
print(json.dumps([seconds, int(peak), len(weights), int(weights @ (market.discomfort + 1))]))
"""


def checksum(agents, resources, millionths):
    return int(((agents + 3 * resources) % 101 + 1) @ (millionths + 1))


def write(path, header, rows):
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines(",".join(map(str, row)) + "\n" for row in rows)


def make_pairs(folder, count, random):
    """Ten pairs an agent, in random order, with discomforts of two decimals."""
    places = random.permutation(count)
    agents, side = places // 10, max(count // 10, 10)
    resources = (agents * 7919 + places % 10) % side
    hundredths = random.integers(0, 500, count) * (random.random(count) < 0.7)
    rows = zip(agents.tolist(), resources.tolist(), (hundredths / 100).tolist(), strict=True)
    path = folder / "pairs.csv"
    write(path, "agent,resource,discomfort", ((f"a{a}", f"r{r}", d) for a, r, d in rows))
    return path, [count, checksum(agents, resources, hundredths * 10_000)]


def make_rules(folder, side, random):
    """Five rules, with sizes and seats drawn widely so that few rows are alike."""
    size, seats = random.integers(1, 10_000, (2, side))
    age, youngest = random.integers(6, 17, side), random.integers(4, 13, side)
    oldest = youngest + random.integers(2, 8, side)
    needs, features = random.random((side, 12)) < 0.1, random.random((side, 12)) < 0.6
    home, zone = random.integers(0, 12, (2, side))
    cares, wifi = random.integers(1, 6, side), random.integers(0, 2, side)

    def table(name, header, *columns, sets):
        lists = (";".join(np.array(FEATURES)[row]) for row in sets)
        ids = (f"{name[0]}{number}" for number in range(side))
        write(folder / name, header, zip(ids, *columns, lists, strict=True))

    table("agents.csv", "id,size,age,zone,wifi,needs", size, age, home, cares, sets=needs)
    header = "id,seats,youngest,oldest,zone,wifi,features"
    table("resources.csv", header, seats, youngest, oldest, zone, wifi, sets=features)
    write(folder / "zones.csv", "a,b,km", ((a, b, abs(a - b)) for a, b in np.ndindex(12, 12)))
    (folder / "rules.toml").write_text(RULES)

    count = total = 0
    for agent in range(side):
        discomfort = (
            -(-np.maximum(size[agent] - seats, 0) // 100)
            + np.maximum(np.maximum(youngest - age[agent], age[agent] - oldest), 0)
            + 2 * (~features[:, needs[agent]]).sum(axis=1)
            + abs(home[agent] - zone)
            + (cares[agent] - 1) * (1 - wifi)
        )
        kept = np.flatnonzero(discomfort <= 3)
        count += len(kept)
        total += checksum(agent, kept, discomfort[kept] * MILLION)
    return folder / "rules.toml", [count, total]


def measure(path, expected):
    """The median seconds of five fresh processes, and their peak memory in GB."""
    command = [sys.executable, "-c", READ, path]
    results = [json.loads(subprocess.check_output(command)) for _ in range(5)]
    check(all(result[2:] == expected for result in results), f"reading {path.name}")
    seconds, kilobytes, *_ = zip(*results, strict=True)
    return statistics.median(seconds), max(kilobytes) / 1e6


def reading():
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = measure(*make_pairs(Path(folder), MILLION, random))
        report("Read a million pairs from CSV", f"{seconds:.1f} s", "2 s", seconds <= 2)
        seconds, memory = measure(*make_rules(Path(folder), 10_000, random))
        result, is_met = f"{seconds:.1f} s; {memory:.2f} GB", seconds <= 20 and memory <= 2
        report("Five rules over 10,000 x 10,000", result, "20 s; 2 GB", is_met)
