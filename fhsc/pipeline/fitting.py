"""Which models a study fits, with or without a region effect, and its fits beside the main ones."""

from collections.abc import Iterable

from fhsc.errors import InputError, collect, emit, warn
from fhsc.evaluation.criteria import loo_log_densities
from fhsc.inputs.study import Study
from fhsc.models.catalogue import MODELS, Model, obstacle, region_obstacle
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.result import Eblup
from fhsc.models.fitted import Fitted, fit_models

REFIT_DRAWS = 500  # enough where a fit is one of many, and only its estimates count


def supported_models(study: Study, data: ModelData) -> list[Model]:
    """The models that the study asks for and the data support. `fh` is always there, as the yardstick."""
    asked = study.model.models or (MODELS if study.clusters else ())
    models = []
    for model in MODELS.values():
        if model.name == "fh" or model.name in asked:
            reason = obstacle(model, data, study.model.priors)
            if reason is None:
                models.append(model)
            elif model.name == study.model.select:
                raise InputError(f'{reason.message} As [model] select names it, choose another or "auto".')
            else:
                emit(reason)
    return models


def wants_region_effect(study: Study, data: ModelData) -> bool:
    """`auto` takes it under the default priors, where it helps `fh` to predict areas that are left out."""
    setting = study.model.region_effect
    if setting is False or data.region is None or (setting == "auto" and study.model.priors == "paper"):
        return False
    if reason := region_obstacle(data):
        if setting is True:
            emit(reason)
        return False
    if setting is True:
        return True
    with collect():
        without, with_effect = (refit(study, data, ["fh"], effect)["fh"] for effect in (False, True))
    return bool(loo_log_densities(with_effect).sum() > loo_log_densities(without).sum())


def refit(
    study: Study, data: ModelData, names: Iterable[str], region_effect: bool, *, draws: int = REFIT_DRAWS
) -> dict[str, Fitted]:
    """These models on altered data. `fh` stands in for any that the altered data can't support."""
    priors = study.model.priors
    stand_ins = {name: "fh" if obstacle(MODELS[name], data, priors) else name for name in names}
    models = [MODELS[name] for name in dict.fromkeys(stand_ins.values())]
    fits = fit_models(data, models, priors=priors, region_effect=region_effect, draws=draws, seed=study.seed)
    return {name: fits[stand_in] for name, stand_in in stand_ins.items()}


def fit_eblups(study: Study, data: ModelData, names: Iterable[str]) -> dict[str, Eblup]:
    """The frequentist fit of each model that has one. They are for comparison, so a failure stops nothing."""
    options, eblups = study.model, {}
    for name in (name for name in names if not MODELS[name].smoothed):
        try:
            eblups[name] = fit_eblup(
                data,
                model=name,
                method=options.eblup,
                mse=options.eblup_mse,
                replicates=options.replicates,
                seed=study.seed,
            )
        except InputError:
            warn(
                "eblup_failed",
                'The EBLUP of {model} is left out: the estimator "{method}" has no solution on these data.',
                model=name,
                method=options.eblup,
            )
    return eblups
