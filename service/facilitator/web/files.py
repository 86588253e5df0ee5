"""Files to download."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import Response

from facilitator.campaign.records import Document
from facilitator.client import Client
from facilitator.inputs.replies import write_invitations, write_requests


def report(client: Client, market: str, policy: str) -> Response:
    return _download(
        "report.html", "text/html", lambda path: client.write_report(market, policy, path)
    )


def sheet(requests: list[Document]) -> Response:
    return _download("requests.csv", "text/csv", lambda path: write_requests(path, requests))


def invitations(rows: list[Document]) -> Response:
    return _download("invitations.csv", "text/csv", lambda path: write_invitations(path, rows))


def _download(name: str, media_type: str, write: Callable[[Path], None]) -> Response:
    with TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(path.read_bytes(), headers=headers, media_type=media_type)
