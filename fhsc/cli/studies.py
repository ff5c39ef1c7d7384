"""The commands that work on one study."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import typer

from fhsc.cli.batch import show_batch
from fhsc.cli.messages import Dask, Json, NoReport, Out, StudyFile, Workers, as_rows, finish, say
from fhsc.errors import InputError
from fhsc.progress import send_notice, show_progress

if TYPE_CHECKING:
    from fhsc.results.model import Results

Public = Annotated[bool, typer.Option("--public", help="Write public/ and no technical report.")]
_STEPS = {
    "prepare": "Reading and checking the inputs",
    "fit": "Fitting the models",
    "summarise": "Summarising the estimates",
    "evaluate": "Comparing the models",
    "check_r": "Comparing with R",
    "report": "Writing the report",
}


def run(
    study: StudyFile,
    out: Out,
    no_report: NoReport = False,
    public: Public = False,
    workers: Workers = None,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Run a study, from its input files to the report.

    If it lists [[indicators]], they run in parallel, each into its own subfolder, and indicators.xlsx sets them side
    by side. --workers and --dask are for such a study, and for one with a [census], whose parts they read.
    """
    from fhsc.api.studies import lists_indicators, study_document

    if public and (no_report or lists_indicators(study)):
        remedy = "Run with --no-report, and then give each folder to fhsc report --public."
        raise InputError("--public goes with neither --no-report nor [[indicators]].", code="usage", remedy=remedy)
    if lists_indicators(study):
        from fhsc.api.indicators import run_indicators

        table = run_indicators(study, out=out, report=not no_report, workers=workers, dask=dask)
        show_batch(table, out, "indicators", by="folder")
    if (workers is not None or dask is not None) and "census" not in study_document(study)[0]:
        message = f"{study.name} has no [census], and lists no [[indicators]] to run in parallel."
        raise InputError(message, code="usage", remedy="Omit --workers and --dask.")
    _show(_execute(study, out, report="public" if public else not no_report, workers=workers, dask=dask), out)


def check(study: StudyFile, json: Json = False) -> None:
    """List all that is wrong with a study's input, with no fit.

    Nothing is written. The exit status is 2 if a run would stop.
    """
    from fhsc.api import checking

    findings = checking.check(study)
    for item in findings:
        send_notice(item, item.indicator)
    finish(str(findings), 0 if findings.ok else 2)


def demo(
    out: Out,
    no_report: NoReport = False,
    years: Annotated[int, typer.Option(metavar="N", help="Give the example this many yearly surveys.")] = 1,
    labour: Annotated[bool, typer.Option("--labour", help="Write its labour-force study, by sex.")] = False,
    census: Annotated[bool, typer.Option("--census", help="Write its poverty map, from a census.")] = False,
    json: Json = False,
) -> None:
    """Write the built-in, synthetic example and run it."""
    from fhsc.api.demo import prepare_demo

    study = prepare_demo(out, report=not no_report, years=years, labour=labour, census=census)
    _show(_execute(study, out, report=not no_report), out)


def init(
    table: Annotated[Path, typer.Argument(metavar="FILE", help="An area table, survey records or boundaries.")],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="More files, in any order.")] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="STUDY.toml", help="Write it to this new file.")] = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of the records to estimate.")] = None,
    json: Json = False,
) -> None:
    """Print a commented study file for your files, then say what was guessed and what to check.

    A folder stands for the files in it.
    """
    from fhsc.api.drafting import first_study
    from fhsc.results.staging import write_new_file

    if out is not None:
        _require_new(out)
    text, account = first_study([table, *(more or ())], out.absolute().parent if out else Path.cwd(), value=value)
    if out is not None:
        write_new_file(out, text)
    say(f"{account}\nWrote {out}. Next: fhsc run {out} --out out" if out else account)
    finish("" if out else text.removesuffix("\n").encode(), study=text, account=account, file=out)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of saved results.")],
    language: Annotated[str | None, typer.Option(metavar="CODE", help="Another language, such as es.")] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write it to another folder.")] = None,
    areas: Annotated[
        list[str] | None, typer.Option("--areas", metavar="CODE...", help="Write a one-page profile of each instead.")
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,  # the codes after the first
    public: Public = False,
    json: Json = False,
) -> None:
    """Write the report again from saved results, with no refit."""
    from fhsc.api.rendering import render

    if more and not areas:
        remedy = "For profiles, put --areas before the codes."
        raise InputError(f"{more[0]!r} is more than the command takes.", code="usage", remedy=remedy)
    written = render(folder, out, language=language, areas=[*areas, *(more or ())] if areas else None, public=public)
    if not areas and not public:
        say(f"Wrote {(out or folder) / 'public'}")
    say("\n".join(f"Wrote {path}" for path in written))
    finish("", files=written)


def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of saved results.")],
    rds: Annotated[Path | None, typer.Option(metavar="FILE", help="Write all its tables to this new R file.")] = None,
    json: Json = False,
) -> None:
    """Print the summary of saved results, of this release or an earlier one."""
    from fhsc.results.folder import load
    from fhsc.results.model import all_tables
    from fhsc.results.rds import write_rds

    if rds is not None:
        _require_new(rds)
    results = load(folder)
    if rds is not None:
        write_rds(all_tables(results), rds)
    finish(str(results.summary()), folder=folder, **_described(results))


def keys(json: Json = False) -> None:
    """List the keys of the study file, table by table."""
    from fhsc.study.complaints import inner_table, path_keys
    from fhsc.study.schema import Study

    tables = {key: list(inner.model_fields) for key in Study.model_fields if (inner := inner_table(Study, key))}
    top = [key for key in Study.model_fields if key not in tables]
    lines = [", ".join(top), *(f"[{name}] {', '.join(names)}" for name, names in tables.items())]
    finish("\n".join(lines), keys=top, tables=tables, paths=sorted(path_keys(Study)))


def check_r(study: StudyFile, out: Out, no_report: NoReport = False, json: Json = False) -> None:
    """Run a study and compare it with R's sae, emdi and metafor."""
    from fhsc.report.content.annex.r import r_scope, r_verdict
    from fhsc.report.view import View

    results = _execute(study, out, report=not no_report, with_r=True)
    comparison, view, resolved = results.details["r_check"], View.of(results, "en"), results.run["resolved"]
    silent = comparison.query("status in ['failed', 'not run'] and note != ''")
    for row in silent.drop_duplicates(["package", "note"]).itertuples():
        say(f"{row.package}, {row.status}: {row.note}")
    for heading, items in r_scope(view).items():
        say("\n  - ".join([heading, *items]))
    say("\n".join(filter(None, [r_verdict(view), resolved["r_problem"]])))
    shown = comparison[["model", "package", "quantity", "max_relative_difference", "tolerance", "status"]]
    text = shown.to_string(index=False, na_rep="", float_format="{:.1e}".format)
    _show(results, out, [text], 0 if resolved["r_passed"] else 1, comparison=as_rows(comparison))


def doctor(json: Json = False) -> None:
    """Say what is installed, and how to get the rest."""
    from fhsc.doctor import describe, diagnose

    parts = diagnose()
    finish(describe(parts), parts=[asdict(part) for part in parts])


def _execute(
    study: Path,
    out: Path,
    *,
    report: bool | Literal["public"],
    with_r: bool = False,
    workers: int | None = None,
    dask: str | None = None,
) -> "Results":
    from fhsc.api.studies import as_study, execute
    from fhsc.pipeline.census_pass import census_workers
    from fhsc.pipeline.record import Steps

    steps = Steps(lambda name: show_progress(name, f"{_STEPS[name]}..."))
    with census_workers(workers, dask):
        return execute(*as_study(study, None), out=out, report=report, with_r=with_r, steps=steps)


def _show(results: "Results", out: Path, notes: Sequence[str] = (), status: int = 0, **more: Any) -> NoReturn:
    described = _described(results)
    finish("\n".join([*described["summary"], f"Results are in {out}", *notes]), status, folder=out, **described, **more)


def _described(results: "Results") -> dict[str, Any]:
    from fhsc.results.overview import summary_lines

    return {
        "summary": summary_lines(results.estimates, results.run),
        "full_summary": str(results.summary()).splitlines(),
        "resolved": results.run["resolved"],
        "warnings": results.warnings,
    }


def _require_new(path: Path) -> None:
    if os.path.lexists(path):
        remedy = "Name another file, or remove it first."
        raise InputError(f"{path} exists already.", code="file_in_the_way", file=str(path), remedy=remedy)
