"""Areas on a smooth gradient, where any cluster that the direct estimates show is made of noise."""

from functools import partial

import numpy as np
import pandas as pd

from fhsc.models.catalogue import MODELS
from fhsc.pipeline.estimation import estimate
from fhsc.pipeline.fitting import check_models
from fhsc.pipeline.preparation import prepare_study
from fhsc.simulation.estimators import fitted_estimators
from fhsc.simulation.runner import Experiment, fitting_seed, replicate_generator
from fhsc.simulation.scores import Row, area_groups, direct_estimator, score
from fhsc.simulation.settings import statistical_settings, with_paper_defaults
from fhsc.study.schema import Study, parse_study
from fhsc.values import Floats

AREAS, CLUSTERS = 294, 3
_INTERCEPT, _SLOPE, _EFFECT_SD, _SAMPLING_VARIANCES = 0.35, 0.3, 0.05, (0.002, 0.02)


def gradient_experiment(priors: str, select: str, bootstrap_replicates: int, seed: int) -> Experiment:
    """The paper's six normal models, or where `select` names a model, that one with `fh` and `fh-sc2`."""
    model = {"formula": "x", "priors": priors, "select": select, "replicates": bootstrap_replicates}
    study = parse_study(
        {
            "indicator": "real",
            "areas": {"id": "area", "direct": "direct", "variance": "variance"},
            "clusters": {"covariates": ["z"], "count": CLUSTERS, "use_direct": True},
            "model": model,
        }
    )
    check_models(study)
    if select in MODELS:
        models = tuple(dict.fromkeys(["fh", "fh-sc2", select]))
        study = study.model_copy(update={"model": study.model.model_copy(update={"models": models})})
    study = with_paper_defaults(study)
    x, noise = replicate_generator(seed, 0).random((2, AREAS))
    title = f"Synthetic gradient clustered on the direct estimates, {priors} priors, select = {select}"
    settings = {"simulation": "gradient", "study": statistical_settings(study)}
    return Experiment(title, settings, partial(_replicate, study, x, x + noise), "fh")


def draw_gradient(x: Floats, z: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """`truth` rises evenly with the regression covariate `x`. `z` is the covariate to cluster on."""
    variance = np.linspace(*_SAMPLING_VARIANCES, len(x))
    truth = rng.normal(_INTERCEPT + _SLOPE * x, _EFFECT_SD)
    direct = rng.normal(truth, np.sqrt(variance))
    return pd.DataFrame({"area": range(len(x)), "x": x, "z": z, "truth": truth, "direct": direct, "variance": variance})


def _replicate(study: Study, x: Floats, z: Floats, rng: np.random.Generator) -> list[Row]:
    areas = draw_gradient(x, z, rng)
    prepared = prepare_study(study.model_copy(update={"seed": fitting_seed(rng)}), areas=areas)
    direct = direct_estimator(prepared.data.direct, prepared.data.direct_variance)
    estimators = [direct, *fitted_estimators(estimate(prepared))]
    return score(estimators, areas["truth"].to_numpy(), area_groups(prepared.data.sampled))
