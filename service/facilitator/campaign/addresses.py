"""Which kept detail is an e-mail address."""

import re
from collections.abc import Mapping

ADDRESS_COLUMN = re.compile(r"(?i)(.*e[-_ ]?mail.*|mail)")


def with_group_address(
    resource: str, own: Mapping[str, object], of_group: Mapping[str, object]
) -> dict[str, object]:
    """A resource's details. One that has no address is written to at its group's.

    >>> with_group_address("Hall", {"Floor": "2"}, {"Name": "Wing", "E-mail": "wing@example.org"})
    {'Floor': '2', 'E-mail': 'wing@example.org'}
    >>> for address in (None, "hall@example.org"):
    ...     with_group_address("Hall", {"mail": address}, {"E-mail": "wing@example.org"})
    {'mail': 'wing@example.org'}
    {'mail': 'hall@example.org'}
    >>> with_group_address("hall@example.org", {}, {"E-mail": "wing@example.org"})
    {}
    """
    columns, above = (list(filter(ADDRESS_COLUMN.fullmatch, each)) for each in (own, of_group))
    has_address = any(own[name] for name in columns) if columns else "@" in resource
    if has_address or len(above) != 1 or not of_group[above[0]]:
        return dict(own)
    return {**own, (columns or above)[0]: of_group[above[0]]}
