"""Columns that put areas in groups: regions, clusters, factors."""

import numpy as np

from fhsc.arrays import Ints
from fhsc.errors import collect, some, warn
from fhsc.inputs.table import Table


def spelling_key(label: str) -> str:
    """What is left of a label without its case, stray spaces and leading zeros."""
    text = " ".join(label.split()).casefold()
    return (text.lstrip("0") or "0") if text.isdecimal() else text


def group_codes(table: Table, column: str) -> tuple[Ints, list[str]]:
    """Each row's group and the groups' labels. Spellings of one label join under the commonest."""
    with collect():  # it would call different the labels that are about to be joined
        codes, labels = table.codes(column, complete=True)
    spellings: dict[str, list[int]] = {}
    for code, label in enumerate(labels):
        spellings.setdefault(spelling_key(label), []).append(code)
    table.warn_of_respellings(table.find(column), [labels[members[0]] for members in spellings.values()])
    if len(spellings) == len(labels):
        return codes, labels
    counts = np.bincount(codes, minlength=len(labels))
    kept = np.empty(len(labels), dtype=np.intp)
    for members in spellings.values():
        kept[members] = members[counts[members].argmax()]
    warn(
        "labels_merged",
        "In column '{column}', labels that differ only in case, spaces or leading zeros are taken as one: {labels}.",
        column=table.find(column),
        labels=some(f"'{labels[old]}' = '{labels[new]}'" for old, new in enumerate(kept) if old != new),
    )
    used, merged = np.unique(kept, return_inverse=True)
    return merged[codes], [labels[code] for code in used]
