"""Tables for judging a model of households. They hold means over many households, and never one of them."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from fhsc.models.unit.census import CensusSummary, tally
from fhsc.models.unit.classical import ClassicalModel
from fhsc.models.unit.comparison import number_moments
from fhsc.models.unit.design import FactorColumn
from fhsc.models.unit.model import HouseholdModel

LEAST_IN_BIN, _MOST_BINS = 30, 25
_RARE = 0.01  # of the people


def covariate_table(
    model: HouseholdModel | ClassicalModel, census: CensusSummary, names: Collection[str]
) -> pd.DataFrame:
    """Each number's mean, and each level's share, among the people of the weighted survey and of the census.

    A level that is rare in both is left out, since its share could be that of one household.
    """
    survey, predictors, rows = model.survey, model.scorer.predictors, []
    coded = predictors.code(survey.covariates)
    for name, column in predictors.columns.items():
        ours, theirs = tally(column, coded[name], survey.person_weight), census.tallies[name]
        if name not in names or not (ours[2:].any() and theirs[2:].any()):
            continue
        if isinstance(column, FactorColumn):
            shares = zip(column.levels, ours[2:] / ours[1:].sum(), theirs[2:] / theirs[1:].sum(), strict=True)
            rows += [(name, level, *both) for level, *both in shares if max(both) >= _RARE]
        else:
            rows.append((name, None, number_moments(column, ours)[0], number_moments(column, theirs)[0]))
    return pd.DataFrame(rows, columns=["covariate", "level", "survey", "census"])


def residual_bins(model: HouseholdModel | ClassicalModel) -> pd.DataFrame:
    """The surveyed households' own residuals on the model's scale, in equal bins `by` prediction and by residual.

    `position` is a bin's mean prediction, or the mean that normal residuals of the same spread would have in it.
    A yes-or-no answer has only the first kind, as probabilities.
    """
    survey, kinds = model.survey, ["prediction", "residual"]
    if isinstance(model, ClassicalModel):
        prediction = model.regression.predictors @ model.fit.coefficients
        residual = model.scale.forward(survey.y) - prediction - model.fit.effects[survey.area]
    elif model.yes_or_no:
        prediction = expit(model.fit.prediction + model.shifts.shrunk()[0][survey.area])
        residual, kinds = (survey.y == survey.y.max()) - prediction, kinds[:1]
    else:
        prediction, residual = model.fit.prediction, model.own_residual
    count, tables = int(np.clip(len(residual) // LEAST_IN_BIN, 1, _MOST_BINS)), []
    for kind in kinds:
        rank = np.argsort(np.argsort(prediction if kind == "prediction" else residual, kind="stable"))
        normal = residual.mean() + residual.std() * ndtri((rank + 0.5) / len(rank))
        frame = pd.DataFrame({"position": prediction if kind == "prediction" else normal, "residual": residual})
        bins = frame.groupby(rank * count // len(rank))
        table = bins.mean().assign(sd=bins["residual"].std(), households=bins.size(), by=kind)
        tables.append(table[table["households"] >= LEAST_IN_BIN])
    return pd.concat(tables, ignore_index=True)[["by", "position", "residual", "sd", "households"]]
