"""The nation and the regions, as weighted means of the areas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.pipeline.preparation import Prepared


@dataclass(frozen=True, eq=False)
class Aggregates:
    """`labels` names the nation and then each region, slice by slice, and `members` marks their areas.

    `matrix` takes their means: under the study's weights, and then under the population where that is another column.
    """

    labels: pd.DataFrame
    members: sparse.csr_array
    matrix: sparse.csr_array

    @property
    def by_weight(self) -> slice:
        """The rows of `matrix` that give the published means."""
        return slice(len(self.labels))

    @property
    def by_population(self) -> slice:
        """The rows of `matrix` that give totals, once multiplied by the population."""
        return slice(self.matrix.shape[0] - len(self.labels), None)


def aggregates(prepared: Prepared) -> Aggregates:
    """The nation and the regions whose figures are weighted means of the areas' estimates.

    The result is empty if the study gives no weights, or if the survey's own figures are published in their place.
    """
    weights, population = prepared.weights, prepared.population
    if weights is None or prepared.survey_aggregates is not None:
        none = sparse.csr_array((0, len(prepared.data.y)))
        return Aggregates(pd.DataFrame(), none, none)
    distinct = [weights] if population is None or np.array_equal(population, weights) else [weights, population]
    domains = prepared.data.domains
    matrix = sparse.csr_array(sparse.vstack([domains.means(sizes) for sizes in distinct]))
    return Aggregates(domains.aggregates, domains.members, matrix)
