"""Every sum of a study's rows: each area, region and the nation, by all of its groups, by some, and by none."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from fhsc.benchmarking.adjust import Adjusted
from fhsc.domains import AREA, Domains, mean_matrix
from fhsc.pipeline.estimation import Estimation
from fhsc.values import Floats


@dataclass(frozen=True, eq=False)
class Margins:
    """`labels` has `level`, `area`, `region` and each key, which is None where its groups are taken together.

    `matrix` takes the weighted means of the rows, and `weight` is the sum of their weights. The rows themselves come
    first.
    """

    labels: pd.DataFrame
    matrix: sparse.csr_array
    weight: Floats


def margins_of(domains: Domains, weights: Floats | None) -> Margins:
    """Without weights there are only the rows themselves."""
    labels, matrices, sums = zip(*_blocks(domains, weights), strict=True)
    table: pd.DataFrame = pd.concat(labels, ignore_index=True)
    table = table[["level", "area", "region", *(key.name for key in domains.splits)]]
    table = table.astype(object).where(table.notna(), None)
    return Margins(table, sparse.csr_array(sparse.vstack(matrices)), np.concatenate(sums))


def draws_table(estimation: Estimation) -> pd.DataFrame | None:
    """Joint draws of every margin that has a population, each benchmarked, with a column for each draw."""
    prepared, final, plain = estimation.prepared, estimation.final, estimation.plain
    if not (count := prepared.study.model.keep_draws):
        return None
    rng = np.random.default_rng(prepared.study.seed)
    batches = [
        final.move_draws(batch, rng) if isinstance(final, Adjusted) else plain.values(batch)
        for batch in plain.draws(count, rng)
    ]
    found = margins_of(prepared.data.domains, prepared.weights if prepared.survey_aggregates is None else None)
    values = found.matrix @ rng.permutation(np.hstack(batches), axis=1)
    draws = pd.DataFrame(values, columns=[f"draw_{number}" for number in range(1, count + 1)])
    return found.labels.assign(weight=found.weight).join(draws).iloc[np.flatnonzero(found.weight != 0)]


def _blocks(domains: Domains, weights: Floats | None) -> Iterator[tuple[pd.DataFrame, sparse.csr_array, Floats]]:
    sizes = np.ones(len(domains)) if weights is None else weights
    for over in (keys for count in range(len(domains.groups) + 1) for keys in combinations(domains.groups, count)):
        kept, place = domains.summed(over)
        means, sums = mean_matrix(place, sizes, len(kept)), np.bincount(place, sizes).astype(float)
        labels = pd.DataFrame({"level": AREA, "area": kept.area.values, "region": None, **kept.columns(kept.slice)})
        yield labels, means, sums * (np.nan if weights is None else 1.0)
        if weights is not None:
            yield kept.aggregates, kept.means(sums) @ means, kept.members @ sums
