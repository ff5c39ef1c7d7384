"""`fhsc simulate` and its studies."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fhsc
from fhsc.cli.messages import Dask, Json, Out, StudyFile, Workers, as_rows, finish, say

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(
    help="Measure true and reported errors on data whose truth is known.",
    epilog="An interrupted study resumes from its folder, and more replicates extend it.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Replicates = Annotated[int, typer.Option(metavar="N", help="How many data sets.")]
Seed = Annotated[int, typer.Option(metavar="N", help="With the settings, it decides every figure.")]
Priors = Annotated[str, typer.Option(metavar="NAME", help="default or paper.")]

_SHOWN = {"true_mse": ".4g", "reported_mse": ".4g", "mse_ratio": ".3f", "coverage": ".3f"}


@app.command()
def design(
    study: StudyFile,
    out: Out,
    truth: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of true values.")] = None,
    size: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Areas are drawn by it. Default: the study's weights.")
    ] = None,
    sampled: Annotated[
        int | None, typer.Option(metavar="N", help="Areas in a survey. Default: 294, or half of a smaller table.")
    ] = None,
    effective_size: Annotated[
        tuple[int, int] | None, typer.Option(metavar="LEAST MOST", help="For a proportion. Default: 12 400.")
    ] = None,
    variance: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Sampling variances, for normal errors.")
    ] = None,
    cv: Annotated[float | None, typer.Option(metavar="FRACTION", help="A CV, in place of --variance.")] = None,
    overlap: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="With periods: the sample's share that recurs. Default: 0.")
    ] = None,
    psus: Annotated[
        int | None, typer.Option(metavar="N", help="Draw national two-stage surveys of so many PSUs.")
    ] = None,
    per_psu: Annotated[int | None, typer.Option(metavar="N", help="Households taken in a PSU. Default: 15.")] = None,
    informative: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="On the chances of the third of PSUs with the highest values."),
    ] = None,
    households: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A census of households in clusters, in place of --truth.")
    ] = None,
    no_benchmark: Annotated[bool, typer.Option("--no-benchmark", help="Leave out the study's benchmark.")] = False,
    criteria: Annotated[bool, typer.Option("--criteria", help="Score every way to select a model too.")] = False,
    replicates: Replicates = 100,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Repeated surveys of a table with true values."""
    _run(fhsc.simulate_design, locals())


@app.command()
def model(
    out: Out,
    priors: Priors = "default",
    replicates: Replicates = 100,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """The paper's study of benchmarked fh under its own model."""
    _run(fhsc.simulate_model, locals())


@app.command()
def smoothing(
    out: Out,
    study: Annotated[Path | None, typer.Argument(metavar="[STUDY.toml]", help="Default: the example.")] = None,
    priors: Annotated[str | None, typer.Option(metavar="NAME", help="default or paper. Default: the study's.")] = None,
    effect_variance: Annotated[
        float | None, typer.Option(metavar="X", help="The variance before smoothing. Default: that of fh.")
    ] = None,
    replicates: Replicates = 100,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """The paper's study of fh against fh-sc1, under fh-sc1."""
    _run(fhsc.simulate_smoothing, locals())


@app.command()
def gradient(
    out: Out,
    priors: Priors = "default",
    select: Annotated[str, typer.Option(metavar="NAME", help="A model or criterion, as in a study file.")] = "auto",
    bootstrap_replicates: Annotated[int, typer.Option(metavar="N", help="Of each data set's bootstrap.")] = 200,
    replicates: Replicates = 100,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Clustering on the direct estimates where no clusters exist."""
    _run(fhsc.simulate_gradient, locals())


def _run(function: Callable[..., "fhsc.Simulation"], arguments: dict[str, Any]) -> None:
    """Pass a command's arguments on by name, with `no_benchmark` as the function's `benchmark`, and show the result."""
    out, options = arguments["out"], {name: value for name, value in arguments.items() if name != "json"}
    if "no_benchmark" in options:
        options["benchmark"] = not options.pop("no_benchmark")
    try:
        simulation = function(**options)
    except KeyboardInterrupt:
        say("Interrupted. The same command resumes the study.")
        raise typer.Exit(130) from None
    summary, failures = simulation.summary, simulation.failures
    lines = [_brief(summary)] if len(summary) else []
    lines.append(f"Monte Carlo standard errors are in brackets. Results are in {out}")
    status = 1 if len(failures) else 0
    finish("\n".join(lines), status, folder=out, scores=as_rows(summary), failures=as_rows(failures))


def _brief(summary: "pd.DataFrame") -> str:
    whole = summary[summary["size"] == "all"].sort_values("areas", kind="stable")
    table = whole.loc[:, :"areas"].copy()
    for name, form in (_SHOWN | {name: ".3f" for name in summary.columns if name.startswith("mse_to_")}).items():
        if not name.endswith("_mcse"):
            cells = whole[name].map(f"{{:{form}}}".format) + whole[f"{name}_mcse"].map(" ({:#.2g})".format)
            table[name] = cells.where(whole[name].notna(), "")
    return table.to_string(index=False)
