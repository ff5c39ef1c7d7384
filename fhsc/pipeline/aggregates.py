"""The nation and the regions, as weighted means of the areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.benchmarking.targets import mean_matrix
from fhsc.pipeline.preparation import Prepared
from fhsc.values import Floats


@dataclass(frozen=True, eq=False)
class Aggregates:
    """`labels` names the nation and then each region, period by period, and `members` marks their areas.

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
    matrix = sparse.csr_array(sparse.vstack([_means(prepared, sizes) for sizes in distinct]))
    return Aggregates(*memberships(prepared), matrix)


def memberships(prepared: Prepared) -> tuple[pd.DataFrame, sparse.csr_array]:
    """The `labels` and `members` of the nation and the regions, whatever gives their figures."""
    panel, regions = prepared.areas.panel, prepared.data.region_labels
    periods = ("",) if panel is None else panel.periods.labels
    labels: dict[str, Sequence[str | None]] = {
        "level": (["nation"] + ["region"] * len(regions)) * len(periods),
        "region": [None, *regions] * len(periods),
    }
    if panel is not None:
        labels["period"] = [period for period in periods for _ in range(1 + len(regions))]
    return pd.DataFrame(labels), _means(prepared, np.ones(len(prepared.data.y))).sign()


def _means(prepared: Prepared, sizes: Floats) -> sparse.csr_array:
    """The matrix that takes each aggregate's mean of the areas, weighted by their `sizes`."""
    data, panel = prepared.data, prepared.areas.panel
    count = 1 + len(data.region_labels)
    nation = np.zeros(len(sizes), dtype=np.intp) if panel is None else count * panel.period
    matrix = mean_matrix(nation, sizes, count * (1 if panel is None else len(panel.periods)))
    return matrix if data.region is None else matrix + mean_matrix(nation + 1 + data.region, sizes, matrix.shape[0])
