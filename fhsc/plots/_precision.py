"""How precise the estimates are."""

from typing import Literal

from matplotlib.axes import Axes

from fhsc.plots._drawing import documented, draw
from fhsc.report.figures import diagnostics, precision
from fhsc.results.model import Results


@documented
def quality(results: Results, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The number of areas under each quality flag, before and after modelling.

    Examples
    --------
    >>> ax = fhsc.plots.quality(results)
    >>> [text.get_text() for text in ax.get_legend().get_texts()][0]
    'Reliable'
    """
    return draw(precision.quality, results, ax, language)


@documented
def cv_ratios(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    against: Literal["direct", "fh"] = "direct",
) -> Axes:
    """The published coefficient of variation (CV) over another, area by area.

    Parameters
    ----------
    against : {"direct", "fh"}, default "direct"
        The direct estimator or the Fay-Herriot model. Where FH is published, the best FH-SC model is set against it.

    Examples
    --------
    >>> ax = fhsc.plots.cv_ratios(results, language="es")
    >>> ax.get_ylabel()
    'Razón de los CV'
    """
    return draw(precision.cv_ratios, results, ax, language, against=against)


@documented
def model_errors(
    results: Results, *, ax: Axes | None = None, language: str | None = None, measure: Literal["rmse", "cv"] = "rmse"
) -> Axes:
    """The spread of the error over the sampled areas, for every estimator.

    Each box spans the middle half of the areas, and its line the middle 90%.

    Parameters
    ----------
    measure : {"rmse", "cv"}, default "rmse"
        The root mean squared error, or the coefficient of variation.

    Examples
    --------
    >>> ax = fhsc.plots.model_errors(results, measure="cv")
    >>> ax.get_yticklabels()[0].get_text()
    'Direct'
    """
    return draw(precision.model_errors, results, ax, language, measure=measure)


@documented
def mspe_against_cpmse(
    results: Results, *, ax: Axes | None = None, language: str | None = None, model: str = "fh"
) -> Axes:
    """A model's Bayesian error against that of its empirical best linear unbiased predictor (EBLUP).

    The axes are the roots of the conditional posterior mean squared error (CPMSE) and of the EBLUP's mean squared
    prediction error (MSPE).

    Parameters
    ----------
    model : str, default "fh"
        A model that has both fits.

    Examples
    --------
    >>> ax = fhsc.plots.mspe_against_cpmse(results)
    >>> ax.get_title("left")
    'FH'
    """
    return draw(precision.mspe_against_cpmse, results, ax, language, model=model)


@documented
def calibration(
    results: Results,
    *,
    ax: Axes | None = None,
    language: str | None = None,
    measure: Literal["coverage", "mean_residual"] = "coverage",
) -> Axes:
    """A leave-one-out check by sample size, against the range that is expected if the model holds.

    Parameters
    ----------
    measure : {"coverage", "mean_residual"}, default "coverage"
        The coverage of the 95% predictive intervals, or the mean standardised residual.

    Examples
    --------
    >>> ax = fhsc.plots.calibration(results)
    >>> ax.get_yticklabels()[1].get_text()
    'Smallest samples'
    """
    return draw(diagnostics.calibration, results, ax, language, measure=measure)
