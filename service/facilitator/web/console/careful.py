"""A change that waits for a second click if it would harm anyone."""

from collections.abc import Callable, Sequence
from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData

from facilitator.client import Client
from facilitator.client.trials import Harm
from facilitator.store.fingerprints import fingerprint
from facilitator.web.console.place import Place
from facilitator.web.context import Acting


class Careful:
    def __init__(self, client: Client, form: FormData) -> None:
        self._client, self.form = client, form

    def make(
        self,
        at: Place,
        question: str,
        change: Callable[[Client], str | None],
        then: Response,
        *,
        always_ask: bool = False,
    ) -> Response:
        """Make the change and answer with `then`, or else show what it would do, and ask.

        `change` may return a sentence on what it does. The page sends the same form again, with a
        mark of what it has shown, so a change that would by then do more harm is not made.
        """
        said: list[str | None] = [None]

        def mark(harm: Harm) -> str:
            return fingerprint(vars(harm), said)

        def is_agreed(harm: Harm) -> bool:
            return self.form.get("seen") == mark(harm) or not (harm or always_ask)

        def noting(client: Client) -> None:
            said[0] = change(client)

        harm = self._client.try_change(at.market, noting, keep_if=is_agreed)
        if is_agreed(harm):
            return then
        fields: Sequence[tuple[str, object]] = [
            *(field for field in self.form.multi_items() if field[0] != "seen"),
            ("seen", mark(harm)),
        ]
        return at.page("careful", question=question, outcome=said[0], harm=harm, fields=fields)

    def texts(self, name: str) -> list[str]:
        """The fields of that name. A browser sends each line break as two characters."""
        return [str(text).replace("\r\n", "\n") for text in self.form.getlist(name)]


async def _careful(request: Request, client: Acting) -> Careful:
    return Careful(client, await request.form())


Carefully = Annotated[Careful, Depends(_careful)]
