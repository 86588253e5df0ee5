"""Runs the benchmarks, and prints each figure beside its target. Name some to run only those."""

import sys

from benchmarks import (
    allocating,
    engine,
    live,
    open_call,
    reading,
    storing,
    unlisted,
    uploading,
    web,
)

BENCHMARKS = [
    live.changes,
    live.million,
    live.many_markets,
    web.explanations_at_once,
    engine.startup,
    engine.paper,
    engine.frontier,
    engine.crowded,
    engine.extra_places,
    engine.half_budget,
    engine.scale,
    allocating.allocating,
    reading.reading,
    unlisted.unlisted,
    open_call.cut_lists,
    open_call.options_page,
    storing.load_and_pull,
    uploading.upload_at_the_limit,
]

by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
chosen = sys.argv[1:] or list(by_name)
if not set(chosen) <= set(by_name):
    sys.exit(f"Choose from: {', '.join(by_name)}")
print("| Work | Measured | Target | |\n| --- | --- | --- | --- |")
for name in chosen:
    by_name[name]()
