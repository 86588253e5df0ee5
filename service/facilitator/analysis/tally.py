"""A result or an audit in a few words, the same for the command, the console and the report."""

from collections import Counter
from collections.abc import Sequence

from facilitator.analysis.placement import Placement, Shift
from facilitator.analysis.wording import counted

_ORDINALS = ("First", "Second", "Third", "Fourth", "Fifth")


def headline(placement: Placement) -> str:
    """
    >>> from facilitator.analysis.placement import Place, Unplaced
    >>> headline(Placement("x", [Place("a", "hall", 1)], [Unplaced("b", 1, "", "")]))
    '1 of 2 have a place.'
    """
    placed = {place.agent for place in placement.allocation}
    short = {each.agent for each in placement.unplaced}
    said = f"{len(placed):,} of {len(placed | short):,} have a place"
    if placement.size != len(placed) or placed & short:
        wanted = placement.size + sum(each.missing for each in placement.unplaced)
        said += f", with {placement.size:,} of the {counted(wanted, 'place')} wanted"
    return f"{said}."


def by_choice(placement: Placement) -> Counter[str]:
    """The places by how well they were liked, best first."""
    ranks = sorted((place.accepted, place.rank) for place in placement.allocation)
    return Counter(choice_of(rank, is_accepted) for is_accepted, rank in ranks)


def choice_of(rank: int, is_accepted: bool) -> str:
    """
    >>> choice_of(2, False), choice_of(7, False), choice_of(2, True)
    ('Second choice', 'Choice 7', 'Accepted when asked')
    """
    if is_accepted:
        return "Accepted when asked"
    return f"{_ORDINALS[rank - 1]} choice" if rank <= len(_ORDINALS) else f"Choice {rank}"


def moves(chain: Sequence[Shift]) -> list[str]:
    """
    >>> moves([Shift("a", "hall", "lab"), Shift("b", None, "hall")])
    ['Move a from hall to lab.', 'Give hall to b.']
    """
    return [
        f"Give {to} to {agent}." if leaves is None else f"Move {agent} from {leaves} to {to}."
        for agent, leaves, to in chain
    ]
