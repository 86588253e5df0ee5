"""Names in paths. A name may hold a slash, so routes see it still encoded."""

from urllib.parse import quote, unquote

from starlette.convertors import Convertor, register_url_convertor

API = "/api/v1"
MARKET = "/markets/{market:name}"
POLICY = MARKET + "/policies/{policy:name}"


class _Name(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("name", _Name())


def routed(raw_path: bytes) -> str:
    """The one spelling of a path that the guard and the routes both go by.

    >>> routed(b"/m%61rkets/2026%2f27")
    '/markets/2026%2F27'
    """
    return path(*map(unquote, raw_path.decode(errors="replace").split("/")[1:]))


def path(*segments: str) -> str:
    return "".join(f"/{quote(segment, safe='')}" for segment in segments)


def policy_path(market: str, policy: str, *rest: str) -> str:
    return path("markets", market, "policies", policy, *rest)
