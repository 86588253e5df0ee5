"""Runs the benchmarks and prints the table of docs/performance.md. Name some to run only those."""

import sys

from benchmarks import engine, live, reading

BENCHMARKS = [
    engine.startup,
    engine.paper,
    engine.frontier,
    engine.half_budget,
    engine.scale,
    reading.reading,
    live.load_and_pull,
    live.changes,
    live.million,
    live.workers,
    live.stream,
]

by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
chosen = sys.argv[1:] or list(by_name)
if not set(chosen) <= set(by_name):
    sys.exit(f"Choose from: {', '.join(by_name)}")
print("| Work | Measured | Target | |\n| --- | --- | --- | --- |")
for name in chosen:
    by_name[name]()
