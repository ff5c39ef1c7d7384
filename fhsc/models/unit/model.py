"""The default unit-level model as far as the survey alone gives it: T(y) = f(x) + u_area + w_cluster + e."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from fhsc.errors import InputError
from fhsc.models.unit.census import CensusScorer
from fhsc.models.unit.design import HouseholdDesign, Terms
from fhsc.models.unit.distributions import RowDistributions
from fhsc.models.unit.households import Households, SurveyHouseholds
from fhsc.models.unit.indicators import ValueCells
from fhsc.models.unit.regression import HouseholdFit, fit_amounts, fit_answers, fitting_weight
from fhsc.models.unit.transform import normal_scores
from fhsc.models.unit.variances import AreaMeans
from fhsc.values import Floats

_NODES, _GRID = 48, 256  # points for the predictions, and for a distribution function
_LOGISTIC_REACH = 12.0
_FEWEST_AREAS = 4


def fit_households(survey: SurveyHouseholds, terms: Terms) -> "HouseholdModel":
    """The household part of the model. An answer with only two values is modelled as a yes or a no."""
    if not _FEWEST_AREAS <= len(np.unique(survey.area)) <= len(survey.y) / 2:
        raise InputError(
            f"A model of households needs at least {_FEWEST_AREAS} sampled areas, with two households each on average.",
            code="too_few_areas",
        )
    predictors = HouseholdDesign.fit(survey.covariates, terms, curves=True)
    matrix, (scores, cells) = predictors.apply(survey.covariates), normal_scores(survey)
    if len(cells.values) == 1:
        raise InputError("Every household of the survey has the same answer.", code="bad_value")
    if len(cells.values) == 2:
        fit = fit_answers(replace(survey, y=(survey.y == cells.values[1]) * 1.0), matrix, predictors.product_of)
    else:
        fit = fit_amounts(survey, matrix, predictors.product_of, scores)
    low, high = fit.prediction.min(), fit.prediction.max()
    margin = 0.15 * (high - low) + 0.01
    nodes = np.linspace(low - margin, high + margin, _NODES)
    scorer = CensusScorer(predictors, fit.predictor, nodes, len(fit.predictor.limits) + 1, len(survey.area_of_row))
    return HouseholdModel(survey, cells, fit, scorer)


@dataclass(frozen=True, eq=False)
class HouseholdModel:
    """What the survey says by itself. It holds the survey's records, so only its `scorer` goes to workers."""

    survey: SurveyHouseholds
    cells: ValueCells
    fit: HouseholdFit
    scorer: CensusScorer

    @property
    def yes_or_no(self) -> bool:
        return len(self.cells.values) == 2

    @cached_property
    def shifts(self) -> AreaMeans:
        """The observations of u: each area's mean residual, with precise households favoured."""
        fit = self.fit
        return AreaMeans.of(self.survey, fit.residual, fitting_weight(self.survey) / fit.variance, fit.variance)

    @cached_property
    def own_residual(self) -> Floats:
        """w + e: each residual less its area's effect, with the variance restored that this estimate takes away."""
        effect, reliance = self.shifts.shrunk()
        area, total = self.survey.area, self.shifts.between_clusters + self.shifts.within_clusters
        lost = np.minimum(reliance[area] * self.shifts.variance[area] / total, 0.5)
        return np.asarray((self.fit.residual - effect[area]) / np.sqrt(1 - lost))

    @cached_property
    def variances(self) -> tuple[float, float]:
        """The variance within areas that the covariates account for, and the rest."""
        survey, prediction = self.survey, self.fit.prediction
        if self.yes_or_no:
            prediction = expit(prediction)
        centres = survey.area_sums(survey.shares(survey.person_weight) * prediction)
        rest = prediction * (1 - prediction) if self.yes_or_no else self.own_residual**2
        return float(np.mean((prediction - centres[survey.area]) ** 2)), float(rest.mean())

    @property
    def explained(self) -> float:
        """R² within areas, from predictions that leave each household out."""
        return self.variances[0] / sum(self.variances)

    def parameters(self) -> pd.DataFrame:
        """The variances on the model's scale, and R². The penalised curves have no coefficients to read."""
        shifts = self.shifts
        values = {"psu_variance": shifts.between_clusters, "household_variance": shifts.within_clusters}
        return pd.DataFrame({"parameter": [*values, "explained"], "mean": [*values.values(), self.explained]})

    def shape_scores(self, centres: Floats) -> tuple[Floats, Floats]:
        """Each household's evidence on its area's stretch and skew, given the areas' mean predictions.

        They are the parts of the second and third moments that the covariates leave unexplained, scaled so that an
        area's mean estimates its effect. Large residuals count for less than their powers, which steadies both.
        """
        fit, total = self.fit, sum(self.variances)
        lean, sd = (fit.prediction - centres[self.survey.area]) / np.sqrt(total), np.sqrt(fit.variance / total)
        own = self.own_residual / np.sqrt(total)
        size = np.abs(own) / sd
        stretch = (1 - self.explained) * (size / size.mean() - 1) + own * lean
        own = own.clip(-2.5 * sd, 2.5 * sd)
        first, second, third = (self._less_class_means(own**power) for power in (1, 2, 3))
        return stretch, first * (lean**2 - 1) + lean * second + third / 3

    def distributions(self, histogram: Floats) -> RowDistributions:
        """The distribution of f + w + e in each row of a histogram of people."""
        grid, kernel = self._kernel
        flat = histogram.reshape(len(histogram), -1)
        return RowDistributions(grid, flat @ kernel / np.maximum(flat.sum(axis=1, keepdims=True), 1e-300))

    def surveyed(self, weight: Floats) -> Floats:
        """The histogram of the survey's own households under these weights."""
        return self.scorer.summarise([Households(self.survey.covariates, self.survey.row, weight)]).histogram

    def _less_class_means(self, values: Floats) -> Floats:
        kind = self.fit.kind
        return values - np.bincount(kind, values)[kind] / np.bincount(kind)[kind]

    @cached_property
    def _kernel(self) -> tuple[Floats, Floats]:
        """A grid, and on it the distribution function of a household of each class and node."""
        nodes = self.scorer.nodes
        reach = _LOGISTIC_REACH if self.yes_or_no else np.abs(self.own_residual).max() + 0.01
        grid = np.linspace(nodes[0] - reach, nodes[-1] + reach, _GRID)
        gaps = grid - nodes[:, None]
        if self.yes_or_no:
            return grid, expit(gaps)
        kernels, weight = [], fitting_weight(self.survey)
        for kind in range(self.scorer.classes):
            members = np.flatnonzero(self.fit.kind == kind)
            members = members[np.argsort(self.own_residual[members])]
            below = (np.cumsum(weight[members]) - weight[members] / 2) / weight[members].sum()
            kernels.append(np.interp(gaps, self.own_residual[members], below, left=0.0, right=1.0))
        return grid, np.vstack(kernels)
