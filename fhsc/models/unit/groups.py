"""How each group of an area differs from the rest of it, beyond what its households' covariates predict."""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from fhsc.models.unit.model import HouseholdModel
from fhsc.models.unit.regression import fitting_weight
from fhsc.values import Floats

_SPREADS = np.linspace(0.0125, 0.5875, 24)  # the effects' standard deviation over the residuals', with equal priors


def group_effects(model: HouseholdModel, people: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Posterior draws (rows) of each row's effect, where every area has its groups in consecutive rows.

    The effects are normal with one variance, which is integrated out. Only the contrasts between an area's groups
    inform them. Each area's sum to 0 under the weights of its own observation, since its shift holds their mean.
    """
    survey = model.survey
    areas, groups = survey.area_count, len(people) // survey.area_count
    if groups == 1:
        return np.zeros((count, 1))
    means, errors, weights = _observations(model)
    seen, identity = weights > 0, np.eye(groups)
    weights = np.where(seen.any(axis=1, keepdims=True), weights, people.reshape(areas, groups))
    variances = _SPREADS**2 * (model.shifts.between_clusters + model.shifts.within_clusters)
    pairs = seen[:, :, None] & seen[:, None]

    def contrasting(variance: float) -> tuple[Floats, float]:
        """The precision of the means with each area's own level free, and the restricted log likelihood."""
        covariance = np.where(pairs, errors + variance * identity, identity)
        inverse = np.linalg.inv(covariance) * pairs
        sums = inverse.sum(axis=2)
        total = np.where(seen.any(axis=1), sums.sum(axis=1), 1.0)
        precision = inverse - sums[:, :, None] * sums[:, None] / total[:, None, None]
        deviance = np.linalg.slogdet(covariance)[1].sum() + np.log(total).sum()
        return precision, -float(deviance + np.einsum("ag,agh,ah", means, precision, means)) / 2

    chances = softmax([contrasting(variance)[1] for variance in variances])
    nodes = rng.permutation(np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count))
    draws = np.empty((count, areas, groups))
    for node in np.unique(nodes):
        variance, own = float(variances[node]), nodes == node
        gain = variance * contrasting(variance)[0]
        root = np.linalg.cholesky(variance * (identity - gain))
        noise = root @ rng.standard_normal((areas, groups, own.sum()))
        draws[own] = (gain @ means[..., None] + noise).transpose(2, 0, 1)
    draws -= (draws * weights).sum(axis=2, keepdims=True) / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return draws.reshape(count, -1)


def _observations(model: HouseholdModel) -> tuple[Floats, Floats, Floats]:
    """By area: each group's mean residual, the covariance of their errors, and the groups' weights in the survey."""
    survey, fit, rows = model.survey, model.fit, len(model.survey.area_of_row)
    shape, weight = (survey.area_count, rows // survey.area_count), fitting_weight(survey) / fit.variance
    totals = np.bincount(survey.row, weight, rows)
    share = weight / totals[survey.row]
    in_clusters = sparse.csr_array(
        (share, (survey.row, survey.cluster_in_area)), (rows, survey.cluster_in_area.max() + 1)
    )
    shared = (in_clusters @ in_clusters.T).tocoo()
    own = np.bincount(survey.row, share**2 * fit.variance / fit.variance.mean(), rows)
    errors = model.shifts.within_clusters * own.reshape(*shape, 1) * np.eye(shape[1])
    errors[shared.row // shape[1], shared.row % shape[1], shared.col % shape[1]] += (
        model.shifts.between_clusters * shared.data
    )
    means = np.bincount(survey.row, share * fit.residual, rows).astype(float)
    return means.reshape(shape), errors, totals.astype(float).reshape(shape)
