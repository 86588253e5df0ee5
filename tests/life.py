"""What each action should do to a request in each state, written apart from the product's table.

A cell has the next state and, after it, any event, letter and cause. `=` changes no state and
tells nobody. What is missing is refused.
"""

_AT_ONCE = {
    "accept": "accepted event:accepted",
    "decline": "declined event:declined",
    "undo": "withdrawn event:withdrawn letter:withdrawn cause:undone",
}
_HELD = _AT_ONCE | {
    "no": "declined event:declined",
    "withdraw": "withdrawn event:withdrawn letter:withdrawn cause:by_staff",
    "drop": "withdrawn event:withdrawn letter:withdrawn",
    "close": "withdrawn event:withdrawn cause:closed",
}
_LIFTED = "withdrawn event:withdrawn cause:offered"
_CELLS = {
    "open": _HELD
    | {
        "yes": "pledged event:pledged",
        "offer": "pledged event:pledged",
        "reduce": "open event:reduced",
        "expire": "expired event:expired",
        "miss": "withdrawn event:withdrawn cause:not_written_to",
    },
    "pledged": _HELD
    | {
        "yes": "=",
        "offer": "=",
        "retract": "withdrawn event:withdrawn cause:taken_back",
        "take_back": "open event:reopened",
        "reduce": "pledged event:reduced",
        "take_effect": "accepted event:accepted letter:accepted",
    },
    "accepted": _AT_ONCE | {"yes": "=", "offer": "=", "judge": "=", "confirm": "= letter:accepted"},
    "declined": _AT_ONCE | {"no": "=", "offer": _LIFTED},
    "expired": _AT_ONCE
    | {"withdraw": "withdrawn event:withdrawn cause:expiry_lifted", "offer": _LIFTED},
    "withdrawn": {"withdraw": "="},
}
STATES = list(_CELLS)


def expected(state, action):
    """The next `state`, and the `event`, `letter` and `cause`. None if it is refused."""
    if (cell := _CELLS[state].get(action)) is None:
        return None
    after, *rest = cell.replace("=", state).split()
    found = dict.fromkeys(("event", "letter", "cause")) | dict(each.split(":") for each in rest)
    return found | {"state": after, "event": found["event"] and f"request.{found['event']}"}
