"""Reading a person's page as it comes over HTTP."""

import html
import re


def words(response):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", response.text)).split())


def options_on(response):
    return [
        html.unescape(each) for each in re.findall('name="resource" value="([^"]*)"', response.text)
    ]


#: What the console must not say.
JARGON = re.compile(
    r"\b(agents?|resources?|pairs?|relax\w*|discomforts?|bound|charged|compatible)\b"
    r"|(?<!is )\bheld\b|\b[SW]NH-|(?<![\w-])--[a-z]|facilitator [a-z]+`|`",
    re.IGNORECASE,
)
