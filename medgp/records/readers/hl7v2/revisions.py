"""Which versions of results have been replaced. The order in which they came never matters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from medgp.records.readers.hl7v2.entries import Result

_PRELIMINARY = {"I", "N", "O", "P", "R", "S"}
# Among versions issued at one time, a withdrawal beats a correction, which beats a first result.
_RANKS = {"A": 1, "C": 1, "D": 2, "W": 2, "X": 2}


def replaced(results: Iterable[Result]) -> set[Result]:
    """Those of the results that a later version corrects, deletes or cancels."""
    # A sender may stamp a new time on a message that it sends again.
    copies: dict[Result, list[Result]] = defaultdict(list)
    for result in results:
        copies[result._replace(issued=0)].append(result)
    firsts = {min(same, key=lambda result: result.issued): same for same in copies.values()}

    originals: dict[tuple[str, str], list[Result]] = defaultdict(list)
    slots: dict[tuple[str, str, float | None], list[Result]] = defaultdict(list)
    for result in firsts:
        slots[result.person, result.test, result.drawn].append(result)
        for number in {result.filler, result.placer} - {""}:
            originals[result.person, number].append(result)
    rivals = [(new, slot) for slot in slots.values() if len(slot) > 1 for new in slot]
    rivals += [
        (new, _at_other_times(new, originals[new.person, new.order]))
        for new in firsts
        if new.revises_order
    ]
    gone = {old for new, olds in rivals for old in olds if _replaces(new, old)}
    return {copy for old in gone for copy in firsts[old]}


def _at_other_times(new: Result, order: list[Result]) -> list[Result]:
    """What a revision means if it gives no time, or corrects that of a test drawn only once."""
    versions = [old for old in order if new.test in ("", old.test)]
    if new.drawn is None:
        return versions if _RANKS[new.status] == 2 else []
    times = {old.drawn for old in versions if not old.revises_order}
    return versions if len(times) == 1 else []


def _replaces(new: Result, old: Result) -> bool:
    def differ(field: str) -> bool:
        ours, theirs = getattr(new, field), getattr(old, field)
        return bool(ours and theirs and ours != theirs)

    rank = _RANKS.get(new.status, 0)
    if differ("filler" if new.filler and old.filler else "placer") or differ("part"):
        return False
    if (differ("specimen") and not new.revises_order) or not (new.value or rank):
        return False
    if (new.status in _PRELIMINARY) != (old.status in _PRELIMINARY):
        return old.status in _PRELIMINARY
    later = (new.issued, rank) > (old.issued, _RANKS.get(old.status, 0))
    # Two final results with no order number may be two measurements.
    return later and bool(rank or new.order or old.status in _PRELIMINARY)
