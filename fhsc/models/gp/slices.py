"""The terms of `fh-gp` where keys split each area: those of the area itself, and for each key some that vary by it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fhsc.domains import Key
from fhsc.models.gp.grid import AreaGrid
from fhsc.models.gp.terms import Term
from fhsc.models.gp.time import changing_terms

GROUPS = "groups"


def over_slices(terms: list[Term], grid: AreaGrid) -> list[Term]:
    """The areas' terms, which all their slices share, and then those of each key."""
    count, by_name = grid.slices, {term.name: term for term in terms}
    if count == 1:
        return terms
    shared = np.ones((count, count))
    found = [
        replace(term, features=term.features.repeat(count, 0), own=term.own.repeat(count), between_slices=shared)
        for term in terms
    ]
    for key in (key for key in grid.keys if len(key.labels) > 1):
        found += (_group_terms if key.times is None else changing_terms)(by_name, grid, key)
    return found


def _group_terms(shared: dict[str, Term], grid: AreaGrid, key: Key) -> Iterator[Term]:
    """For a key whose labels have no order: each label's own level and slopes, and its effect in each area."""
    areas, members = len(grid.areas.y), np.eye(len(key.labels))[key.codes]
    same, no_own = members @ members.T, np.zeros(areas * grid.slices)
    yield Term(f"{key.name}_variance", GROUPS, np.tile(members, (areas, 1)), no_own, same)
    yield Term(f"area_{key.name}_variance", GROUPS, np.empty((len(no_own), 0)), no_own + 1, same)
    if linear := shared.get("coefficient_variance"):
        yield Term(f"{key.name}_slope_variance", GROUPS, np.kron(linear.features, members).astype(float), no_own, same)
