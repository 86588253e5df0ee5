"""The named queries in `cypher/store`, loaded once.

A query starts with `// name: NAME`, and `<NAME>` in another stands for its text. The mark
`, part` is for text that is only used so. `<NAME x>` also puts x for each `<it>` in that text.
`<HELD>` and `<LETTER_KINDS>` are those lists of `campaign.states`.

Each is planned once, since planning takes longer than a small run. So its hints must leave the
planner no choice that depends on the size of the data.
"""

import re
from functools import cache
from importlib.resources import files

from facilitator.campaign.states import HELD, LetterKind
from facilitator.store.sides import Side

CYPHER = files("facilitator_cypher")
_HEADING = re.compile(r"^// name: (\w+)(, part)?\n", re.MULTILINE)
_REFERENCE = re.compile(r"<(\w+)(?: ([\w.$']+))?>")


@cache
def store_queries() -> dict[str, str]:
    lists = {"HELD": list(map(str, HELD)), "LETTER_KINDS": list(map(str, LetterKind))}
    texts = {name: str(members) for name, members in lists.items()}
    marks: dict[str, str | None] = dict.fromkeys(lists, "part")
    for file in CYPHER.joinpath("store").iterdir():
        _, *pieces = _HEADING.split(file.read_text("utf-8"))
        marks.update(zip(pieces[::3], pieces[1::3], strict=True))
        texts.update(zip(pieces[::3], pieces[2::3], strict=True))

    def whole(text: str) -> str:
        return _REFERENCE.sub(referred, text)

    def referred(found: re.Match[str]) -> str:
        name, argument = found.groups("")
        return whole(texts[name]).replace("<it>", argument) if name in texts else found[0]

    return {
        name: f"CYPHER 5 replan=skip\n{whole(texts[name])}" for name in texts if not marks[name]
    }


@cache
def query(name: str, side: Side = Side.AGENT) -> str:
    """A query's text. Users' text never enters it: that travels in parameters."""
    other = Side.RESOURCE if side is Side.AGENT else Side.AGENT
    text = store_queries()[name].replace("<Side>", side.label).replace("<Other>", other.label)
    return text.replace("<units>", side.units)
