"""Fit every model, benchmark each, and decide what is published."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fhsc.benchmarking.adjust import Adjusted, Final, adjust, before_moves, plain_of
from fhsc.errors import warn
from fhsc.evaluation.bootstrap import Bootstrap
from fhsc.evaluation.comparison import model_weights
from fhsc.evaluation.criteria import loo_log_densities
from fhsc.models.catalogue import MODELS, fit_models
from fhsc.models.fitted import STACK, Fitted, mix
from fhsc.models.marginals import Marginals
from fhsc.models.options import FitOptions
from fhsc.pipeline.aggregates import aggregates
from fhsc.pipeline.fitting import fit_options, supported_models
from fhsc.pipeline.preparation import Prepared
from fhsc.pipeline.reclustering import bootstrap_study, cross_validate
from fhsc.study.schema import Study
from fhsc.values import Floats

AUTO = STACK  # what `select = "auto"` does: it had the lowest true error against a census (docs/accuracy.md)


@dataclass(frozen=True, eq=False)
class Estimation:
    """Every fit of a study, and the choice among them that is published.

    `fits` and `adjusted` hold the stack too, where one is published. `adjusted` is empty with no benchmark.

    `held_out` replaces each model's leave-one-out log densities, and `bootstrap` the published CPMSE, where the
    clusters use the direct estimates.

    A unit-level model adds its tables of the `census`, and for a statistic that does not add up over areas, `pooled`
    draws of the nation's and each region's.
    """

    prepared: Prepared
    fits: Mapping[str, Fitted]
    adjusted: Mapping[str, Adjusted]
    options: FitOptions
    criterion: str
    weights: Mapping[str, float]
    selected: str
    held_out: Mapping[str, Floats] | None
    bootstrap: Bootstrap | None
    pooled: Floats | None = None
    census: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def models(self) -> dict[str, Fitted]:
        """The fits without the stack."""
        return {name: fit for name, fit in self.fits.items() if name != STACK}

    @property
    def plain(self) -> Fitted:
        return self.fits[self.selected]

    @property
    def final(self) -> Final:
        return self.adjusted.get(self.selected, self.plain)

    @property
    def base(self) -> Fitted:
        """The published posterior given any independent targets, before the benchmark's method moves it."""
        return before_moves(self.final)

    @property
    def adjustment(self) -> Floats:
        """The benchmark's whole change to each estimate."""
        return self.final.estimate - self.plain.estimate

    @property
    def move(self) -> Floats:
        """The part of that change which brings no information, and so adds to the error."""
        return self.final.estimate - self.base.estimate

    @property
    def plain_mse(self) -> Floats:
        return self.plain.mse if self.bootstrap is None else self.bootstrap.mse

    @property
    def mse(self) -> Floats:
        """The published MSE. The bootstrap takes the targets as true, so the actual move is a floor under it."""
        if self.bootstrap is None:
            return self.final.mse
        floor = self.plain_mse * self.base.mse / self.plain.mse + self.move**2
        mse = np.maximum(self.bootstrap.benchmarked_mse, floor)
        if isinstance(self.final, Adjusted) and (held := self.final.held) is not None:
            mse[held.index] = held["variance"]
        return np.where(self.final.mse > 0, mse, 0.0)

    def marginals(self, fit: Fitted) -> Marginals:
        """What is known of each area under `plain` or `base`, on the link's scale."""
        if self.bootstrap is None:
            return fit.marginals
        mean, variance = fit.model_moments
        spread = self.bootstrap.spread**2 * (variance / self.plain.model_moments[1])
        return Marginals(np.ones(1), mean[:, None], spread[:, None])

    @cached_property
    def interval(self) -> tuple[Floats, Floats]:
        """The published interval."""
        if self.bootstrap is None:
            return self.final.interval
        interval = self.marginals(self.base).interval(self.plain.data.link, self.base.estimate)
        return self.final.spanning(interval) if isinstance(self.final, Adjusted) else interval


def estimate(prepared: Prepared) -> Estimation:
    """The statistics of a study, from checked data to the estimate to publish."""
    study, data = prepared.study, prepared.data
    options = fit_options(study, data)
    fits = fit_models(data, supported_models(study, data), options)
    adjusted = benchmark_all(prepared, fits)
    finals, named = adjusted or fits, str(study.model.select)
    candidates = {named: finals[named]} if named in MODELS else eligible(study, finals)
    criterion = _criterion(prepared)
    held_out = cross_validate(prepared, list(fits), options) if prepared.clusters_use_direct else None
    predictive = held_out or {name: loo_log_densities(fit) for name, fit in candidates.items()}
    weights = model_weights(candidates, predictive, criterion, study.seed)
    estimation = combine_fits(prepared, fits, adjusted, options, criterion, weights, held_out)
    if estimation.bootstrap is not None:
        warn(
            "bootstrap_mse",
            "The clusters use the direct estimates, which makes CPMSE, DIC and EPD too small. The published MSE "
            "and intervals come from {replicates} bootstrap replicates that repeat the clustering.",
            replicates=study.model.replicates,
        )
    return estimation


def eligible(study: Study, fits: Mapping[str, Final]) -> dict[str, Final]:
    """The fits that a criterion chooses among: those asked for that converged and are comparable, or else one."""
    asked = {name: fit for name, fit in fits.items() if name in (study.model.models or MODELS)} or dict(fits)
    comparable = {name: fit for name, fit in asked.items() if plain_of(fit).comparable}
    sound = {name: fit for name, fit in comparable.items() if plain_of(fit).converged}
    return sound or comparable or dict([next(iter(asked.items()))])


def combine_fits(
    prepared: Prepared,
    fits: Mapping[str, Fitted],
    adjusted: Mapping[str, Adjusted],
    options: FitOptions,
    criterion: str,
    weights: Mapping[str, float],
    held_out: Mapping[str, Floats] | None,
) -> Estimation:
    """Publish the models under these weights, with the stack and the bootstrap that they call for."""
    selected = next(iter(weights)) if len(weights) == 1 else STACK
    if selected == STACK:
        stack = {STACK: mix(fits, weights)}
        fits, adjusted = {**fits, **stack}, {**adjusted, **benchmark_all(prepared, stack)}
    replicated = None
    if prepared.clusters_use_direct:
        replicated = bootstrap_study(prepared, weights, options, aggregates(prepared).matrix)
    return Estimation(prepared, fits, adjusted, options, criterion, weights, selected, held_out, replicated)


def benchmark_all(prepared: Prepared, fits: Mapping[str, Fitted]) -> dict[str, Adjusted]:
    """Each fit under the study's benchmark, or nothing where it has none."""
    settings, constraints = prepared.study.benchmark, prepared.constraints
    if settings is None or constraints is None:
        return {}
    return {name: adjust(fit, constraints, settings.method) for name, fit in fits.items()}


def _criterion(prepared: Prepared) -> str:
    select = prepared.study.model.select
    if prepared.clusters_use_direct and select in ("dic", "epd_absolute", "epd_squared"):
        warn(
            "criterion_flattered",
            "The clusters use the direct estimates, which flatters {criterion}. The model is chosen instead by "
            "cross-validation that repeats the clustering.",
            criterion=select,
        )
        return "loo"
    return AUTO if select == "auto" else select
