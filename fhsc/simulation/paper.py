"""The paper's two simulation studies, whose data are drawn from the normal models that are fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from fhsc.benchmarking.adjust import adjust
from fhsc.benchmarking.constraints import Constraints, group_constraint
from fhsc.errors import bad_argument, bad_setting, screening
from fhsc.models.catalogue import MODELS, fit_models
from fhsc.models.data import ModelData, prepare
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.options import PRIORS, FitOptions
from fhsc.pipeline.preparation import prepare_study
from fhsc.simulation.census import refuse_cells, refuse_periods
from fhsc.simulation.checkpoints import digest
from fhsc.simulation.runner import Experiment, fitting_seed, replicate_generator
from fhsc.simulation.scores import Estimator, Row, area_groups, direct_estimator, score
from fhsc.simulation.settings import statistical_settings, with_paper_defaults
from fhsc.study.schema import Study
from fhsc.values import Floats, Ints, check_choice

AREA_COUNTS, CORRELATIONS, RHOS = (50, 100, 500), (0.2, 0.4, 0.8), (0.01, 0.1, 0.2)
_INTERCEPT, _EFFECT_VARIANCE, _SAMPLING_VARIANCES = 1.0, 0.25, (0.1, 1.0)


def model_experiment(priors: str, seed: int) -> Experiment:
    """`fh` under its own model. The covariate of each number of areas is drawn once."""
    check_choice("priors", priors, PRIORS)
    rng = replicate_generator(seed, 0)
    replicate = partial(_model_replicate, [rng.random(count) for count in AREA_COUNTS], priors)
    title = f"Synthetic data from the Fay-Herriot model, {priors} priors"
    return Experiment(title, {"simulation": "model", "priors": priors}, replicate)


def draw_model(x: Floats, correlation: float, rng: np.random.Generator) -> pd.DataFrame:
    """`truth`, and a `direct` estimate that has this correlation with a covariate uniform on (0, 1)."""
    variance = np.linspace(*_SAMPLING_VARIANCES, len(x))
    slope = correlation * np.sqrt(12 * (variance.mean() + _EFFECT_VARIANCE) / (1 - correlation**2))
    truth = rng.normal(_INTERCEPT + slope * x, np.sqrt(_EFFECT_VARIANCE))
    return pd.DataFrame({"x": x, "truth": truth, "direct": rng.normal(truth, np.sqrt(variance)), "variance": variance})


def _model_replicate(covariates: Sequence[Floats], priors: str, rng: np.random.Generator) -> list[Row]:
    rows = []
    for x in covariates:
        for correlation in CORRELATIONS:
            areas = draw_model(x, correlation, rng)
            data = prepare(areas, "x")
            fit = fit_models(data, ["fh"], FitOptions(priors, seed=fitting_seed(rng)))["fh"]
            moved = adjust(fit, group_constraint(np.ones(len(x)), float(data.y.mean())), "projection")
            estimators = [direct_estimator(data.y, data.variance), Estimator.of("fh", fit), Estimator.of("fh", moved)]
            groups = area_groups(data.sampled)
            rows += score(estimators, areas["truth"].to_numpy(), groups, area_count=len(x), correlation=correlation)
    return rows


@dataclass(frozen=True, eq=False)
class SmoothingStudy:
    """A study's areas, clusters and sampling variances, with true values drawn from `fh-sc1`."""

    study: Study
    data: ModelData
    constraints: Constraints | None
    regression: Floats
    effect_variance: float

    def replicate(self, rng: np.random.Generator) -> list[Row]:
        rows = []
        for rho in RHOS:
            theta = rng.normal(self.regression, np.sqrt(self.effect_variance))
            truth = smooth(theta, self.data.cluster, rho)
            y = truth + np.sqrt(self.data.direct_variance) * rng.standard_normal(len(truth))
            estimators = self._estimators(replace(self.data, y=y, direct=y), fitting_seed(rng))
            rows += score(estimators, truth, area_groups(self.data.sampled), rho=rho)
        return rows

    def _estimators(self, data: ModelData, seed: int) -> Iterator[Estimator]:
        settings, given = self.study.model, self.constraints
        fits = fit_models(data, ["fh", "fh-sc1"], FitOptions(settings.priors, draws=settings.draws, seed=seed))
        yield direct_estimator(data.direct, data.direct_variance)
        yield from (Estimator.of(name, fit) for name, fit in fits.items())
        if given is not None and self.study.benchmark is not None:
            constraints = given.for_survey(data.direct, given.targets)
            for name, fit in fits.items():
                yield Estimator.of(name, adjust(fit, constraints, self.study.benchmark.method))


def smooth(theta: Floats, cluster: Ints, rho: float) -> Floats:
    """η = A⁻¹θ: each area keeps γ_c = ρ / ((1 − ρ) n_c + ρ) of its gap from the cluster's mean."""
    sizes = np.bincount(cluster)
    mean, gamma = (np.bincount(cluster, theta) / sizes)[cluster], (rho / ((1 - rho) * sizes + rho))[cluster]
    return np.asarray(mean + gamma * (theta - mean))


def smoothing_experiment(
    study: Study,
    areas: pd.DataFrame | None,
    survey: pd.DataFrame | None,
    priors: str | None,
    effect_variance: float | None,
) -> Experiment:
    """The coefficients, and by default the variance, are those of `fh` on the study's own direct estimates."""
    if study.clusters is None:
        raise bad_setting(
            "clusters", "This simulation draws from fh-sc1, which needs clusters. Add [clusters] to the study."
        )
    if effect_variance is not None and not (isinstance(effect_variance, Real) and 0 < effect_variance < np.inf):
        raise bad_argument(f"effect_variance is {effect_variance!r}. Give a positive number, or leave it out.")
    priors = study.model.priors if priors is None else priors
    check_choice("priors", priors, PRIORS)
    refuse_periods(study)
    refuse_cells(study.model_dump())
    normal = {"priors": priors, "likelihood": "normal", "transform": "none", "spatial": "auto", "nonlinear": "auto"}
    study = with_paper_defaults(study.model_copy(update={"model": study.model.model_copy(update=normal), "map": None}))
    with screening(study.accept):
        prepared = prepare_study(study, areas=areas, survey=survey)
    data = prepared.data
    if reason := MODELS["fh-sc1"].obstacle(data, priors):
        raise bad_setting("clusters", f"This simulation needs fh-sc1. {reason.message}")
    fit = fit_eblup(data, method="adjusted")
    variance = float(fit.sigma2[0] if effect_variance is None else effect_variance)
    constraints = prepared.constraints and prepared.constraints.as_exact()  # the true values change, and they do not
    plan = SmoothingStudy(study, data, constraints, data.predictors @ fit.coefficients[0], variance)
    settings = {
        "simulation": "smoothing",
        "effect_variance": effect_variance and float(effect_variance),
        "study": statistical_settings(study),
        "data": digest(prepared.areas.table.frame, prepared.areas.frame),
    }
    title = f"Synthetic data from fh-sc1 with σ² = {variance:.3g}, {priors} priors"
    return Experiment(title, settings, plan.replicate, "fh")
