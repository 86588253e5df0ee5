"""How the console and the report speak: in the office's two words, and with no terms of art."""

import re
from typing import NamedTuple, Self

from facilitator.engine.terms import Guarantee
from facilitator.option_names import is_for_terminal
from facilitator.phrases import DEFAULTS, own_phrases


class Wording(NamedTuple):
    title: str
    #: What holds when people answer requests, and when each yes is applied as it comes instead.
    with_requests: str
    without_requests: str


_NO_HARM = "Nobody who is sure of a place loses it, whatever the answers."
GUARANTEES = {
    Guarantee.SNH_SB: Wording(
        "Each yes counts at once",
        f"{_NO_HARM} Whoever says yes is at once sure of what they accepted.",
        "",
    ),
    Guarantee.SNH_WB: Wording(
        "Some yeses wait for others",
        f"{_NO_HARM} A yes takes effect once enough others have said yes. Whoever said it is then "
        "sure of a place.",
        "If you apply each yes yourself as it comes, someone who accepted may not get that.",
    ),
    Guarantee.WNH_WB: Wording(
        "Some make way for others",
        f"{_NO_HARM} A yes takes effect once enough others have said yes. People who are sure of "
        "a place may be asked to take another.",
        "If you apply each yes yourself as it comes, someone may lose a place.",
    ),
}
# Quoted text and the names of files are the user's own.
_OWN = r"""(?<!\w)'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|“[^”]*”|\S+\.[a-z]{3,4}\b"""
_FOR_TERMINAL = re.compile(r"`[^`]+`|(?<![\w-])--[a-z]|FACILITATOR_")
_TERMS = {
    "relaxable pair": "choice to ask about",
    "relaxable pairs": "choices to ask about",
    "compatible pair": "choice that can be given",
    "compatible pairs": "choices that can be given",
    "relaxable": "open to asking",
    "compatible": "possible without asking",
    "pair": "choice",
    "pairs": "choices",
    "discomfort": "cost",
    "discomforts": "costs",
    "bound": "budget",
    "held": "waiting",
    "charged": "spent",
    **{code.lower(): f"“{each.title}”" for code, each in GUARANTEES.items()},
}
_TERM = "|".join(sorted([*_TERMS, "agents?", "resources?"], key=len, reverse=True))
_WORD = re.compile(rf"{_OWN}|\b(?P<article>an? )?(?P<term>{_TERM})\b", re.IGNORECASE)


class Words(NamedTuple):
    agent: str
    agents: str
    resource: str
    resources: str

    @classmethod
    def of(cls, phrases: object = None) -> Self:
        """Those of a policy's setting `phrases`.

        >>> Words.of({"agent_word": "family", "resource_word": "Kurs", "resource_plural": "Kurse"})
        Words(agent='family', agents='families', resource='Kurs', resources='Kurse')
        """
        said = DEFAULTS | own_phrases(phrases)
        agent, resource = said["agent_word"], said["resource_word"]
        plurals = (
            said["agent_plural"] or _plural(agent),
            said["resource_plural"] or _plural(resource),
        )
        return cls(agent, plurals[0], resource, plurals[1])

    def count_agents(self, count: int) -> str:
        return f"{count:,} {self.agent if count == 1 else self.agents}"

    def count_resources(self, count: int) -> str:
        return f"{count:,} {self.resource if count == 1 else self.resources}"

    def plain(self, message: str) -> str:
        """A message of ours in these words, less the clauses that name a command or a flag.

        >>> words = Words.of({"agent_word": "student"})
        >>> words.plain("An agent in agents.csv lacks pair 'agent 1': see `facilitator status`")
        "A student in agents.csv lacks choice 'agent 1'"
        """
        terms = _TERMS | self._asdict()

        def replaced(found: re.Match[str]) -> str:
            if not found["term"]:
                return found[0]
            said = terms[found["term"].lower()]
            if found["article"]:
                said = f"{'an' if said[0].lower() in 'aeiou' else 'a'} {said}"
            is_capital = found[0][0].isupper() and not found[0].isupper()
            return capitalised(said) if is_capital else said

        return _WORD.sub(replaced, "\n".join(map(_without_commands, message.split("\n"))))


def guarantee_name(guarantee: str) -> str:
    """By what it does, unless the reader has a command to give its code to."""
    return guarantee if is_for_terminal() else GUARANTEES[Guarantee(guarantee)].title


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _plural(word: str) -> str:
    for end, plural in (r"person", "people"), (r"child", "children"), (r"(?<![aeiou])y", "ies"):
        if re.search(f"{end}$", word):
            return re.sub(f"{end}$", plural, word)
    return word + ("es" if word.endswith(("s", "x", "ch", "sh")) else "s")


def _without_commands(line: str) -> str:
    masked = re.sub(_OWN, lambda own: "x" * len(own[0]), line)
    starts = [0, *(mark.start() for mark in re.finditer(r"[:;.] |, (?=or |and )| \(", masked))]
    clauses = zip(starts, [*starts[1:], None], strict=True)
    kept = "".join(line[a:b] for a, b in clauses if not _FOR_TERMINAL.search(masked[a:b]))
    return kept if line.startswith(kept[:1]) else kept.lstrip(":;., ")
