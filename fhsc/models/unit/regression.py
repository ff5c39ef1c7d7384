"""The household part of the default model: a prediction from the covariates, and a class for the residual's spread."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from fhsc.models.unit.households import SurveyHouseholds
from fhsc.models.unit.variances import AreaMeans
from fhsc.values import Floats, Ints

_PENALTIES = np.logspace(-1, 6, 15)
_MOST_INTERACTING = 20  # terms, the strongest first
_PER_CLASS, _MOST_CLASSES = 400, 8  # households for each class of residuals
_SCORING_STEPS = 5


@dataclass(frozen=True, eq=False)
class HouseholdPredictor:
    """f(x) = intercept + βᵀx + gᵀAg, where g holds the terms' own effects, and a class from an index of the spread.

    The first row of `loadings` is β, the second gives the index, and the others give g, less `centres`. The index
    also has the `bend`'s coefficients for f and f², and `limits` part its classes.
    """

    intercept: float
    loadings: Floats
    centres: Floats
    pairs: Floats
    bend: Floats
    limits: Floats

    def __call__(self, matrix: Floats) -> tuple[Floats, Ints]:
        scores = self.loadings @ matrix
        effects = scores[2:] - self.centres[:, None]
        prediction = self.intercept + scores[0] + np.einsum("ij,ij->j", self.pairs @ effects, effects)
        index = scores[1] + prediction * (self.bend[0] + self.bend[1] * prediction)
        return prediction, (index > self.limits[:, None]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class HouseholdFit:
    """A predictor, with each survey household's prediction and class from a fit that leaves that household out.

    `residual` still holds the area's effect, and `variance` is that of the household's own part of it.
    """

    predictor: HouseholdPredictor
    prediction: Floats
    kind: Ints
    residual: Floats
    variance: Floats


def fit_amounts(survey: SurveyHouseholds, matrix: Floats, term_of: Ints, scores: Floats) -> HouseholdFit:
    """The regression of the transformed answers, with residuals in classes of their expected size."""
    weight = fitting_weight(survey)
    predictor, prediction = _fit_mean(survey, matrix, term_of, scores, weight)
    residual = scores - prediction
    own = residual - AreaMeans.of(survey, residual, weight).shrunk()[0][survey.area]

    features = np.vstack([matrix, prediction, prediction**2]).T
    centre, root = np.average(features, axis=0, weights=weight), np.sqrt(weight)
    sizes = np.abs(own) - np.average(np.abs(own), weights=weight)
    slopes, left_out = _ridge((features - centre) * root[:, None], sizes * root)
    index = left_out / root + centre @ slopes
    count = int(np.clip(len(own) // _PER_CLASS, 1, _MOST_CLASSES))
    limits = np.unique(np.quantile(index, np.arange(1, count) / count))
    limits = limits[limits < index.max()]
    kind = np.searchsorted(limits, index)
    loadings = np.vstack([predictor.loadings[0], slopes[:-2], predictor.loadings[2:]])
    variance = np.bincount(kind, weight * own**2) / np.bincount(kind, weight)
    predictor = replace(predictor, loadings=loadings, bend=slopes[-2:], limits=limits)
    return HouseholdFit(predictor, prediction, kind, residual, np.maximum(variance, 0.1 * own.var())[kind])


def fit_answers(survey: SurveyHouseholds, matrix: Floats, term_of: Ints) -> HouseholdFit:
    """The logistic regression of yes-or-no answers, by penalised quasi-likelihood (Breslow and Clayton, 1993)."""
    weight = fitting_weight(survey)
    log_odds = np.full(len(weight), logit(np.average(survey.y, weights=weight)))
    for _ in range(_SCORING_STEPS):
        chance = expit(log_odds).clip(0.002, 0.998)
        information = chance * (1 - chance)
        working = log_odds + (survey.y - chance) / information
        predictor, left_out = _fit_mean(survey, matrix, term_of, working, weight * information)
        effects = AreaMeans.of(survey, working - left_out, weight * information, 1 / information).shrunk()[0]
        log_odds = predictor(matrix)[0] + effects[survey.area]
    return HouseholdFit(predictor, left_out, np.zeros(len(weight), np.intp), working - left_out, 1 / information)


def fitting_weight(survey: SurveyHouseholds) -> Floats:
    """The survey's weights within each area, scaled to its number of households, with large households favoured.

    Indicators count people, but a household is one observation. The root of its size lies between the two.
    """
    counts = survey.area_sums(np.ones(len(survey.y)))
    return survey.shares(survey.weight * np.sqrt(survey.size)) * counts[survey.area]


def _fit_mean(
    survey: SurveyHouseholds, matrix: Floats, term_of: Ints, response: Floats, weight: Floats
) -> tuple[HouseholdPredictor, Floats]:
    """Two ridge regressions within areas: on the design, and then on the products of the terms' effects."""
    root, households = np.sqrt(weight / weight.mean()), np.arange(len(weight))
    averaging = sparse.csr_array((survey.shares(weight), (survey.area, households)))

    def within(columns: Floats) -> Floats:
        return np.asarray((columns - np.asarray(averaging @ columns)[survey.area]) * root[:, None])

    predictors, target = within(matrix.T), within(response[:, None])[:, 0]
    slopes, first = _ridge(predictors, target)

    loadings = slopes * (term_of == np.unique(term_of)[:, None])
    strength = (loadings @ matrix).std(axis=1)
    kept = np.argsort(-strength, kind="stable")[: min(_MOST_INTERACTING, np.count_nonzero(strength > 1e-8))]
    loadings = loadings[kept] / np.sqrt(strength[kept] * strength.max(initial=0.0))[:, None]
    centres = loadings @ matrix.mean(axis=1)
    effects, (left, right) = loadings @ matrix - centres[:, None], np.triu_indices(len(kept))
    products = within((effects[left] * effects[right]).T)
    overlap = np.linalg.solve(predictors.T @ predictors + np.eye(len(slopes)), predictors.T @ products)
    products -= predictors @ overlap
    crossed, second = _ridge(products, target - first)
    pairs = np.zeros((len(kept), len(kept)))
    pairs[left, right] = crossed

    loadings = np.vstack([slopes - overlap @ crossed, np.zeros(len(slopes)), loadings])
    predictor = HouseholdPredictor(0.0, loadings, centres, pairs, np.zeros(2), np.empty(0))
    prediction = predictor(matrix)[0] + (first + second - predictors @ slopes - products @ crossed) / root
    intercept = float(np.average(response - prediction, weights=weight))
    return replace(predictor, intercept=intercept), prediction + intercept


def _ridge(features: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The coefficients under the penalty that predicts best, and each target's prediction from all the others."""
    from sklearn.linear_model import RidgeCV

    if not features.any():
        return np.zeros(features.shape[1]), np.zeros(len(target))
    ridge = RidgeCV(_PENALTIES, fit_intercept=False, scoring="neg_mean_squared_error", store_cv_results=True)
    ridge.fit(features, target)
    return ridge.coef_, ridge.cv_results_[:, np.argmin(np.abs(_PENALTIES - ridge.alpha_))]
