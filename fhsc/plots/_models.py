"""What the models found, and how they were computed."""

from typing import Literal

from matplotlib.axes import Axes

from fhsc.plots._drawing import documented, draw
from fhsc.report.figures import diagnostics, effects
from fhsc.results.model import Results


@documented
def variance_shares(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Each part of FH-GP's share of the variance between areas, on the scale of its link.

    Examples
    --------
    >>> ax = fhsc.plots.variance_shares(results)
    >>> ax.get_yticklabels()[-1].get_text()
    'Particular to each ...'
    """
    return draw(effects.variance_shares, results, ax, language)


@documented
def covariate_curve(
    results: Results, *, ax: Axes | None = None, language: str | None = None, term: str | None = None
) -> Axes:
    """A covariate's effect in FH-GP with its 95% band, on the scale of the link.

    There are curves only where the data want them, and all share one vertical scale.

    Parameters
    ----------
    term : str, optional
        A name from the `term` column of ``results.details["curves"]``. By default, the first.

    Examples
    --------
    >>> import fhsc
    >>> import numpy as np
    >>> import pandas as pd
    >>> x, noise = np.linspace(0, 6, 80), np.random.default_rng(1).normal(0, 0.2, 80)
    >>> areas = pd.DataFrame({"code": range(80), "x": x, "y": np.sin(x) + noise, "v": 0.03})
    >>> columns = {"id": "code", "direct": "y", "variance": "v"}
    >>> results = fhsc.run({"areas": columns, "model": {"formula": "x", "models": ["fh-gp"]}}, areas=areas)
    >>> ax = fhsc.plots.covariate_curve(results, term="x")
    >>> ax.get_xlabel()
    'x'
    """
    return draw(effects.curve, results, ax, language, term=term)


@documented
def trace(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    model: str | None = None,
    parameter: str | None = None,
) -> Axes:
    """A parameter's weighted draws, or the weights of the nodes at which it was integrated.

    Parameters
    ----------
    model : str, optional
        A model's name, such as "fh-sc2". By default, the published one, or the heaviest in its stack.
    parameter : str, optional
        A name from the `parameter` column of ``results.details["trace"]``. By default, the first.

    Examples
    --------
    >>> ax = fhsc.plots.trace(results)
    >>> ax.has_data()
    True
    """
    return draw(diagnostics.trace, results, ax, language, model=model, parameter=parameter)


@documented
def running_mean(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    model: str | None = None,
    parameter: str | None = None,
) -> Axes:
    """The running weighted mean of a parameter's draws, or of its nodes from the heaviest down.

    Parameters
    ----------
    model : str, optional
        A model's name, such as "fh-sc2". By default, the published one, or the heaviest in its stack.
    parameter : str, optional
        A name from the `parameter` column of ``results.details["trace"]``. By default, the first.

    Examples
    --------
    >>> ax = fhsc.plots.running_mean(results, model="fh-gp")
    >>> ax.get_ylabel()
    'Mean'
    """
    return draw(diagnostics.running_mean, results, ax, language, model=model, parameter=parameter, of_nodes=True)


@documented
def residuals(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    model: str | None = None,
    kind: Literal["residual", "random_effect", "loo_residual"] = "residual",
) -> Axes:
    """Standardised residuals or random effects of the sampled areas, by cluster.

    Parameters
    ----------
    model : str, optional
        A model's name, such as "fh". By default, the published one.
    kind : {"residual", "random_effect", "loo_residual"}, default "residual"
        The residuals, the random effects, or the leave-one-out residuals.

    Examples
    --------
    >>> ax = fhsc.plots.residuals(results, kind="loo_residual")
    >>> ax.get_ylabel()
    'Leave-one-out residual'
    """
    return draw(diagnostics.residuals, results, ax, language, model=model, kind=kind)
