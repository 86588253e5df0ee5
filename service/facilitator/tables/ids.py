"""One spelling for ids that nobody can tell apart on a screen."""

import re
import unicodedata

OTHER_SPACES = "\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_OTHER_SPACE = re.compile(f"[{OTHER_SPACES}]")


def canonical_id(text: str) -> str:
    r"""The text in Unicode's composed form, with each kind of space as the plain one.

    Two ids are one if they share this form. Letter case and the number of spaces still count.

    >>> canonical_id("Cafe\u0301\u00a0Nord") == "Caf\u00e9 Nord"
    True
    """
    return text if text.isascii() else _OTHER_SPACE.sub(" ", unicodedata.normalize("NFC", text))
