"""Reading a person's page as it comes over HTTP."""

import html
import re


def words(response):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", response.text)).split())


def options_on(response):
    return [
        html.unescape(each) for each in re.findall('name="resource" value="([^"]*)"', response.text)
    ]
