"""The memory that the web service takes for the largest upload."""

import json
import re
import tempfile
from pathlib import Path
from urllib.request import Request, urlopen

from benchmarks.measuring import check, large_market, report, timed, write_pairs
from benchmarks.stacks import new_stack, stack_processes
from facilitator import load_settings

_BOUNDARY = "between-the-parts"


def upload_at_the_limit() -> None:
    """A dry run, which builds all that a load does and writes nothing."""
    market = large_market(510_000)
    with tempfile.TemporaryDirectory() as folder:
        write_pairs(market, path := Path(folder, "pairs.csv"))
        parts = {'"dry_run"': "true", '"pairs"; filename="pairs.csv"': path.read_text()}
    body = "".join(
        f"--{_BOUNDARY}\r\nContent-Disposition: form-data; name={name}\r\n\r\n{text}\r\n"
        for name, text in parts.items()
    )
    with new_stack(workers=0):
        settings = load_settings()
        headers = {
            "Authorization": f"Bearer {settings.api_token}",
            "Content-Type": f"multipart/form-data; boundary={_BOUNDARY}",
        }
        url = f"{settings.web_url}/api/v1/markets/m/loads"
        request = Request(url, f"{body}--{_BOUNDARY}--\r\n".encode(), headers)
        seconds, changes = timed(lambda: json.load(urlopen(request)), repeats=1)
        status = Path(f"/proc/{stack_processes('web')[0].pid}/status").read_text()
    check(changes["pairs"]["added"] == len(market.discomfort), "the number of pairs")
    kilobytes = int(re.search(r"VmHWM:\s*(\d+)", status)[1])
    report(
        f"A dry run of {len(body) / 1e6:.0f} MB with {len(market.discomfort):,} pairs, over HTTP",
        f"{seconds:.0f} s; the service peaks at {kilobytes / 1e6:.1f} GB",
    )
