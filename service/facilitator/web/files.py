"""Files to download."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import Response

from facilitator.analysis.placement import Placement
from facilitator.campaign.records import Document
from facilitator.client import Client


def report(client: Client, market: str, policy: str) -> Response:
    return _download(
        "report.html", "text/html", lambda path: client.write_report(market, policy, path)
    )


def workbook(client: Client, market: str, placement: Placement) -> Response:
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    return _download("result.xlsx", kind, partial(client.write_placement, market, placement))


def sheet(name: str, write: Callable[..., None], *rows: list[Document]) -> Response:
    """`write` is given a path and the lists of rows."""
    return _download(f"{name}.csv", "text/csv", lambda path: write(path, *rows))


def text(name: str, media_type: str, content: str | bytes) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)


def _download(name: str, media_type: str, write: Callable[[Path], None]) -> Response:
    with TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return text(name, media_type, path.read_bytes())
