"""Simulation studies: how large the true errors are, and whether the reported ones can be believed."""

from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from fhsc.api.studies import StudyLike, as_study
from fhsc.errors import bad_argument
from fhsc.fictavia.country import example
from fhsc.results.paths import input_paths
from fhsc.simulation.design import design_study
from fhsc.simulation.gradient import gradient_experiment
from fhsc.simulation.paper import model_experiment, smoothing_experiment
from fhsc.simulation.records import record_study
from fhsc.simulation.runner import Execution, Simulation, simulate
from fhsc.values import check_count


def simulate_design(
    study: StudyLike,
    *,
    truth: str | None = None,
    areas: pd.DataFrame | None = None,
    size: str | None = None,
    sampled: int | None = None,
    effective_size: tuple[int, int] | None = None,
    variance: str | None = None,
    cv: float | None = None,
    overlap: float | None = None,
    psus: int | None = None,
    per_psu: int | None = None,
    informative: float | None = None,
    households: str | Path | pd.DataFrame | None = None,
    benchmark: bool = True,
    criteria: bool = False,
    replicates: int = 100,
    seed: int = 1,
    out: str | Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: bool = True,
) -> Simulation:
    """Survey a table of true values again and again, and estimate from each survey as the study says.

    This design-based simulation shows how a study would have done on a census: its true errors, and whether its
    reported mean squared errors and intervals can be believed. With several periods, the same areas are surveyed in
    each, and the scores are of the reported period's level and of its change.

    Parameters
    ----------
    study : str, Path or dict
        The path of a study file, or its settings. Its own sample is not read.
    truth : str, optional
        The column of true values. It is required, unless `households` gives them.
    areas : DataFrame, optional
        The area table, in place of the file that the study names.
    size : str, optional
        The column in proportion to which areas are drawn. By default, the study's weights.
    sampled : int, optional
        The number of areas in each survey, capitals included. By default 294, or half of a smaller table.
    effective_size : (int, int), optional
        The least and the greatest effective sample size of a proportion, whose direct estimates are binomial. By
        default (12, 400).
    variance : str, optional
        A column of sampling variances, for direct estimates with normal errors.
    cv : float, optional
        The direct estimates' coefficient of variation, in place of `variance`.
    overlap : float, optional
        With several periods, the share of an area's sample that recurs from one to the next. By default 0. It is
        also the study's `correlation` in [variance], unless that is stated.
    psus : int, optional
        Draw national two-stage surveys of about so many primary sampling units (PSUs), with the regions as strata, and
        estimate from their records. Without `households`, each area has `size` synthetic households.
    per_psu : int, optional
        With `psus`, the households that are taken in each. By default 15.
    informative : float, optional
        With `psus`, a factor on the chances of the third of PSUs with the highest values. By default 1.
    households : str, Path or DataFrame, optional
        With `psus`, a census with the columns that [survey] names as `area`, `value` and `psu`.
    benchmark : bool, default True
        Whether to apply the study's benchmark. Its targets become the true figures, plus a normal error where they
        have a `standard_error` above 0.
    criteria : bool, default False
        Whether to score what each value of `select` would have published, which takes longer.
    replicates : int, default 100
        The number of surveys.
    seed : int, default 1
        The seed of the surveys and fits. The figures do not depend on the number of workers.
    out : str or Path, optional
        A folder for the tables and plots, from which an interrupted study resumes.
    workers : int, optional
        The number of processes. By default, one for each core.
    dask : str, optional
        The address of a Dask scheduler, to run there instead.
    progress : bool, default True
        Whether to show progress on standard error.

    Returns
    -------
    Simulation
        The scores of the direct estimator, the EBLUP, each model and the published estimate. With several periods,
        those of the direct estimator, the published estimate, and each period fitted `alone`.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> census = pd.DataFrame({"code": range(20), "people": 100, "share": [0.2, 0.3, 0.4, 0.5] * 5})
    >>> study = {
    ...     "indicator": "proportion",
    ...     "areas": {"id": "code", "weights": "people"},
    ...     "model": {"formula": "1", "models": ["fh"], "draws": 200},
    ... }
    >>> found = fhsc.simulate_design(study, truth="share", areas=census, replicates=2, workers=1, progress=False)
    >>> found.summary["estimator"].unique().tolist()
    ['direct', 'eblup', 'fh', 'published']
    """
    execution = Execution(replicates, seed, out, workers, dask, progress)
    of_areas = {
        "sampled": sampled,
        "effective_size": effective_size,
        "variance": variance,
        "cv": cv,
        "overlap": overlap,
    }
    of_records = {"per_psu": per_psu, "informative": informative, "households": households}
    own, others = (of_areas, of_records) if psus is None else (of_records, of_areas)
    if misplaced := [name for name, value in others.items() if value is not None]:
        remedy = "Give psus (--psus) too." if psus is None else "Leave out that, or psus (--psus)."
        raise bad_argument(f"{misplaced[0]} is for the other kind of survey. {remedy}")
    given: dict[str, Any] = {name: value for name, value in own.items() if value is not None}
    given |= {"frame": areas, "size": size, "benchmark": benchmark, "criteria": criteria}
    if psus is None and truth is None:
        raise bad_argument("Name the column of true values as truth (--truth).")
    with threadpool_limits(1):
        plan = design_study(study, str(truth), **given) if psus is None else record_study(study, truth, psus, **given)
    census = Path(households) if isinstance(households, str | Path) else None
    return simulate(plan.experiment(), execution, input_paths([study, plan.study, census]))


def simulate_model(
    *,
    priors: str = "default",
    replicates: int = 100,
    seed: int = 1,
    out: str | Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: bool = True,
) -> Simulation:
    """The paper's first simulation: data from the normal Fay-Herriot model, with `fh` plain and benchmarked.

    The scenarios have 50, 100 and 500 areas, and a correlation of 0.2, 0.4 or 0.8 with the covariate.

    Parameters
    ----------
    priors : {"default", "paper"}, default "default"
        The set of priors.
    replicates, seed, out, workers, dask, progress
        As in `simulate_design`.

    Returns
    -------
    Simulation
        The true and reported errors in each scenario.

    Examples
    --------
    >>> import fhsc
    >>> summary = fhsc.simulate_model(replicates=2, workers=1, progress=False).summary
    >>> summary["area_count"].unique().tolist()
    [50, 100, 500]
    """
    execution = Execution(replicates, seed, out, workers, dask, progress)
    return simulate(model_experiment(priors, seed), execution)


def simulate_smoothing(
    study: StudyLike | None = None,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    priors: str | None = None,
    effect_variance: float | None = None,
    replicates: int = 100,
    seed: int = 1,
    out: str | Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: bool = True,
) -> Simulation:
    """The paper's second simulation: `fh` against `fh-sc1` on data from `fh-sc1`, with ρ of 0.01, 0.1 and 0.2.

    The likelihood is normal with no transform, and the benchmark is the paper's projection unless the study names a
    method.

    Parameters
    ----------
    study : str, Path or dict, optional
        The study that gives the areas, covariates, clusters, sampling variances and benchmark. By default, the example.
    areas, survey : DataFrame, optional
        The area table and the survey records, in place of the files that the study names.
    priors : {"default", "paper"}, optional
        The set of priors. By default, the study's.
    effect_variance : float, optional
        The variance σ² of the area effects before smoothing. By default, that of `fh` on the study's data.
    replicates, seed, out, workers, dask, progress
        As in `simulate_design`.

    Returns
    -------
    Simulation
        The true and reported errors at each ρ. `mse_to_fh` is the true mean squared error over that of `fh`.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> areas = pd.DataFrame({"code": range(20), "zone": [1, 2] * 10, "y": [1.0, 4.0, 2.0, 6.0] * 5, "v": 1.0})
    >>> study = {
    ...     "areas": {"id": "code", "direct": "y", "variance": "v"},
    ...     "clusters": {"column": "zone"},
    ...     "model": {"formula": "1", "draws": 200},
    ... }
    >>> summary = fhsc.simulate_smoothing(study, areas=areas, replicates=2, workers=1, progress=False).summary
    >>> summary["rho"].unique().tolist()
    [0.01, 0.1, 0.2]
    """
    execution = Execution(replicates, seed, out, workers, dask, progress)
    if study is None:
        if areas is not None or survey is not None:
            raise bad_argument("A table was given, but no study to name its columns.")
        country = example()  # with one covariate, as in the paper, so that either prior set is proper
        study, areas = country.study | {"model": {"formula": "deprivation"}}, country.areas
    settings, file = as_study(study, survey, areas)
    with threadpool_limits(1):
        experiment = smoothing_experiment(settings, areas, survey, priors, effect_variance)
    return simulate(experiment, execution, input_paths([file, settings]))


def simulate_gradient(
    *,
    priors: str = "default",
    select: str = "auto",
    bootstrap_replicates: int = 200,
    replicates: int = 100,
    seed: int = 1,
    out: str | Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
    progress: bool = True,
) -> Simulation:
    """Cluster on the direct estimates of 294 areas that have no clusters, and score the reported errors.

    Clusters that are found in noise make the posterior mean squared error (CPMSE) too small. The estimator `published`
    has the bootstrap's error, and `published_cpmse` the posterior's. The models are the paper's normal ones.

    Parameters
    ----------
    priors : {"default", "paper"}, default "default"
        The set of priors.
    select : str, default "auto"
        The model to publish, or the criterion that chooses it, as in a study file.
    bootstrap_replicates : int, default 200
        The size of the bootstrap that each data set gets.
    replicates, seed, out, workers, dask, progress
        As in `simulate_design`.

    Returns
    -------
    Simulation
        The true and reported errors of each model and of the published estimate.

    Examples
    --------
    >>> import fhsc
    >>> found = fhsc.simulate_gradient(select="fh-sc2", bootstrap_replicates=10, replicates=2)  # doctest: +SKIP
    >>> found.summary["estimator"].unique().tolist()  # doctest: +SKIP
    ['direct', 'fh', 'fh-sc2', 'published', 'published_cpmse']
    """
    execution = Execution(replicates, seed, out, workers, dask, progress)
    check_count("bootstrap_replicates", bootstrap_replicates, 10)
    return simulate(gradient_experiment(priors, select, bootstrap_replicates, seed), execution)
