"""The default model's transform: the normal scores of the weighted survey, and their sampling error."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from fhsc.models.unit.households import SurveyHouseholds
from fhsc.models.unit.indicators import ValueCells
from fhsc.values import Floats

_CELL_WIDTH = 0.125  # in normal scores


def normal_scores(survey: SurveyHouseholds) -> tuple[Floats, ValueCells]:
    """Each household's normal score among the survey's people, and the answers in cells of like scores."""
    values, place = np.unique(survey.y, return_inverse=True)
    weights = np.bincount(place, survey.person_weight) / survey.person_weight.sum()
    scores = middle_scores(weights)
    starts = np.unique(np.floor(scores / _CELL_WIDTH), return_index=True)[1]
    return scores[place], ValueCells(values, weights, starts)


def middle_scores(shares: Floats) -> Floats:
    """The normal score at the middle of each of these consecutive shares."""
    return np.asarray(ndtri(np.cumsum(shares) - shares / 2))


def edge_errors(survey: SurveyHouseholds, cells: ValueCells, count: int, rng: np.random.Generator) -> Floats:
    """Draws (rows) of the error in the normal scores of the cells' edges, by a Bayesian bootstrap of the clusters.

    A common shift or stretch is taken out of each, since the areas' effects already hold the uncertainty of those.
    """
    totals = sparse.csr_array((survey.person_weight, (cells.cell_of(survey.y), survey.cluster_in_area)))
    below = np.cumsum([totals @ rng.exponential(size=totals.shape[1]) for _ in range(count)], axis=1)
    scores = ndtri(np.cumsum(cells.shares)[:-1])
    errors = ndtri((below[:, :-1] / below[:, -1:]).clip(1e-12, 1 - 1e-12)) - scores
    line, root = np.column_stack([np.ones(len(scores)), scores]), np.exp(-(scores**2) / 4)[:, None]
    return np.asarray(errors - (line @ np.linalg.lstsq(line * root, errors.T * root)[0]).T)
