"""The partitions that were made from direct estimates in this process.

Labels lose any mark when a caller copies them into a table, so a partition is known again by the rows that it groups.
"""

from typing import Any

import numpy as np
import pandas as pd

from fhsc.values import Ints

_from_direct: set[bytes] = set()
_from_covariates: set[bytes] = set()


def record_origin(labels: Ints, index: "pd.Index[Any]", *, use_direct: bool) -> None:
    """Remember how this partition of the rows of a table was made."""
    (_from_direct if use_direct else _from_covariates).add(_fingerprint(labels, index))


def rests_on_direct(labels: Ints, index: "pd.Index[Any]") -> bool:
    """Whether it was made from direct estimates. One that the covariates alone gave too is sound."""
    return bool(_from_direct) and _fingerprint(labels, index) in _from_direct - _from_covariates


def _fingerprint(labels: Ints, index: "pd.Index[Any]") -> bytes:
    """The same for any order of the rows, and any numbering of the clusters."""
    sums = pd.util.hash_pandas_object(index).groupby(labels).sum()
    return np.sort(sums.to_numpy()).tobytes()
