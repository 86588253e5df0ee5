"""What the benchmarks share: the large market, timing, and the printed result."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from facilitator import Market

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
COMMAND = Path(sys.executable).with_name("facilitator")
# A process's peak includes its parent's memory, so a small parent is put in between.
_LAUNCHER = """import resource, subprocess, sys
subprocess.check_call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def large_market(n: int, decimals: bool = False, parts: int = 1) -> Market:
    """`parts` markets of n agents and n resources.

    Each agent has 3 compatible pairs at resource floor(n u^5) and 7 relaxable ones at
    floor(n u^2). A pair that is drawn twice counts as it was first drawn.
    """
    rng, count = np.random.default_rng(0), n * parts
    agent, power = np.repeat(np.arange(count), 10), np.tile([5] * 3 + [2] * 7, count)
    resource = (n * rng.random(len(agent)) ** power).astype(np.int64) + agent // n * n
    unit = 1 if decimals else 10**6
    discomfort = (
        rng.integers(10**6 // unit, 5 * 10**6 // unit + 1, len(agent)) * unit * (power == 2)
    )
    _, first = np.unique(agent * count + resource, return_index=True)
    ids = ([f"{side}{index}" for index in range(count)] for side in "ar")
    return Market.build(*ids, agent[first], resource[first], discomfort[first])


def write_pairs(market: Market, path: Path) -> None:
    ends = market.ends(np.arange(len(market.discomfort)))
    rows = zip(*ends, (market.discomfort / 10**6).tolist(), strict=True)
    with path.open("w") as file:
        file.write("agent,resource,discomfort\n")
        file.writelines(f"{agent},{resource},{cost}\n" for agent, resource, cost in rows)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        result = None  # frees the last one outside the timing
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return median(times), result


def as_process(*arguments: object) -> bytes:
    return _output([COMMAND, *map(str, arguments)])


def with_peak_memory(*arguments: object) -> tuple[bytes, float]:
    """The command's output, and its peak memory in GB."""
    command = [sys.executable, "-c", _LAUNCHER, COMMAND, *map(str, arguments)]
    output, _, kilobytes = _output(command).rstrip().rpartition(b"\n")
    return output, int(kilobytes) / 1e6


def _output(command: list[object]) -> bytes:
    """What a command says on stderr is shown only if it fails."""
    done = subprocess.run(command, capture_output=True)
    check(not done.returncode, done.stderr.decode())
    return done.stdout


def check(is_right: bool, what: str) -> None:
    if not is_right:
        sys.exit(f"Wrong answer: {what}")


def percentile_95(times: Sequence[float]) -> float:
    return float(np.percentile(times, 95, method="inverted_cdf"))


def report(work: str, result: str, target: str = "", is_met: bool | None = None) -> None:
    """One row of the table in docs/performance.md."""
    verdict = {None: "", True: "met", False: "MISSED"}[is_met]
    print(f"| {work} | {result} | {target} | {verdict} |", flush=True)


def has_data(work: str) -> bool:
    if not DATA.is_dir():
        report(work, "skipped: ../shared/data is absent")
    return DATA.is_dir()
