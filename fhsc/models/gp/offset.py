"""The shift on the link's scale that keeps an area's size from moving its expected value by way of its variance.

A small area strays further from the model. On a curved link that alone would raise its mean: tenfold, for a rare share.
"""

import numpy as np

from fhsc.models.gp.algebra import Solution
from fhsc.models.gp.terms import LOCAL
from fhsc.models.links import Link
from fhsc.values import Floats


def mean_keeping_offset(solution: Solution, variances: Floats, link: Link) -> Floats:
    """For each cell, what gives it the prior mean that it would have at the median size, under these variances."""
    model = solution.model
    names = [term.name for term in model.terms]
    by_size = np.isin(names, "size_variance")
    factor = model.own[:, by_size].prod(axis=1)  # on the areas' own variance; its root is that on the local terms'
    own, local = (model.scale**2 * variances[terms].sum() for terms in (by_size, np.isin(names, LOCAL)))
    added = (factor - 1) * own + (np.sqrt(factor) - 1) * local
    if link.name == "log":  # E exp(η) = exp(mean + variance / 2)
        return np.asarray(-added / 2)
    if link.name == "probit":  # E Φ(η) = Φ(mean / √(1 + variance))
        total = 1 + model.scale**2 * model.own @ variances + np.sqrt(factor) * local
        return np.asarray(
            (model.level + model.features @ solution.coefficients) * (np.sqrt(total / (total - added)) - 1)
        )
    return np.zeros(len(added))
