"""Which models a study fits, with or without a region effect, and its fits beside the main ones."""

from collections.abc import Iterable
from dataclasses import replace

from fhsc.errors import InputError, bad_setting, emit, quietly, warn
from fhsc.evaluation.criteria import loo_log_densities
from fhsc.models.catalogue import BASELINE, MODELS, SPATIAL_EBLUP, YBARRA_LOHR_EBLUP, fit_models
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.eblup.result import Eblup
from fhsc.models.options import FitOptions
from fhsc.models.regions import region_obstacle
from fhsc.study.complaints import nearest_word
from fhsc.study.schema import Study
from fhsc.study.settings.census import UNIT_MODELS
from fhsc.study.settings.model import CRITERIA

REFIT_DRAWS = 500  # enough where a fit is one of many, and only its estimates count


def check_models(study: Study, source: str = "the study") -> None:
    """Refuse a model that does not exist, lacks the clusters that it needs, or is chosen and not fitted."""
    listed, select = study.model.models or (), study.model.select
    known = [*MODELS, *UNIT_MODELS]
    for key, name, choices in (*(("models", n, known) for n in listed), ("select", select, [*CRITERIA, *known])):
        if name not in choices:
            hint = f' Did you mean "{near}"?' if (near := nearest_word(name, choices)) else ""
            raise bad_setting(
                f"model.{key}", f'{source}: [model] {key} can\'t be "{name}".{hint} Use one of: {", ".join(choices)}.'
            )
    if listed and select in MODELS and select not in listed:
        raise bad_setting(
            "model.select",
            f'{source}: [model] select = "{select}" is not among models. Add it there, or set select = "auto".',
        )
    clustered = [name for name, model in MODELS.items() if model.needs_clusters and name in (*listed, select)]
    if clustered and not study.clusters:
        raise bad_setting(
            "clusters",
            f"{source}: [model] asks for {', '.join(clustered)}, but there are no clusters. "
            'Add a [clusters] table with covariates = ["..."], or fit only "fh".',
        )


def supported_models(study: Study, data: ModelData) -> list[str]:
    """The models that the study asks for and the data support. `fh` is always there, as the baseline.

    With several slices it is the first model that can take them; the others are fitted to one slice later.
    """
    if data.is_split:
        return [name for name, model in MODELS.items() if model.over_slices and name in (study.model.models or MODELS)][
            :1
        ]
    asked = study.model.models or [
        name
        for name, model in MODELS.items()
        if model.by_default
        and (study.clusters or not model.needs_clusters)
        and (model.in_paper or study.model.priors != "paper")
    ]
    if not study.model.models:
        given = {SPATIAL_EBLUP: data.neighbours, YBARRA_LOHR_EBLUP: data.covariate_variances}
        asked = [*asked, *(name for name, inputs in given.items() if inputs is not None)]
    names = []
    for name, model in MODELS.items():
        if name in (BASELINE, study.model.select, *asked):
            reason = model.obstacle(data, study.model.priors)
            if reason is None:
                names.append(name)
            elif name == study.model.select:
                raise bad_setting(
                    "model.select", f'{reason.message} As [model] select names it, choose another or "auto".'
                )
            else:
                emit(reason)
    return names


def fit_options(study: Study, data: ModelData) -> FitOptions:
    """The study's choices for every fit, with `region_effect = "auto"` decided."""
    model = study.model
    options = FitOptions(model.priors, False, model.draws, study.seed, model.spatial, model.nonlinear, model.eblup)
    options = replace(options, eblup_mse=model.eblup_mse, replicates=model.replicates)
    options = replace(options, narrower_levels=model.region_effect is not False)
    return replace(options, region_effect=_wants_region_effect(study, data, options))


def _wants_region_effect(study: Study, data: ModelData, options: FitOptions) -> bool:
    """`auto` takes it under the default priors, where it helps `fh` to predict areas that are left out."""
    setting = study.model.region_effect
    if setting is False or data.region is None or (setting == "auto" and study.model.priors == "paper"):
        return False
    if reason := region_obstacle(data):
        if setting is True:
            emit(reason)
        return False
    if setting is True or data.is_split or len(data.domains.levels) > 1:
        return True
    with quietly():
        without, with_effect = (
            fit_models(data, [BASELINE], replace(options, region_effect=effect, draws=REFIT_DRAWS))[BASELINE]
            for effect in (False, True)
        )
    return bool(loo_log_densities(with_effect).sum() > loo_log_densities(without).sum())


def fit_eblups(study: Study, data: ModelData, names: Iterable[str]) -> dict[str, Eblup]:
    """The frequentist fit of each model that has one. They are for comparison, so a failure stops nothing."""
    options, eblups = study.model, {}
    for name in (name for name in names if MODELS[name].has_eblup and data.covariate_variances is None):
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
