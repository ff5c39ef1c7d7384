"""Whole studies: run one, save it, render its report, and check it against R."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from fhsc.errors import InputError, collect, current_listener
from fhsc.inputs.study import Study, parse_study, read_study
from fhsc.pipeline.record import Steps
from fhsc.pipeline.run import run_study
from fhsc.report.language import check_language
from fhsc.results.folder import REPORT_FILES, load, replaceable, write_results
from fhsc.results.model import Results, noting
from fhsc.results.staging import staged

StudyLike = str | Path | Mapping[str, Any]


def run(
    study: StudyLike,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> Results:
    """Run a study, from its inputs to benchmarked estimates.

    Args:
        study: The path of a study file, or the same settings as nested dictionaries.
        areas: The area table, in place of the file that the study names.
        survey: The survey records, likewise.
        out: A folder for the tables and the report. Without one, nothing is written.
        report: Whether `out` also gets report.pdf, report.html and estimates.xlsx.
    """
    return execute(study, areas=areas, survey=survey, out=out, report=report)


def check_r(
    study: StudyLike,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> Results:
    """`run`, and a comparison of the study's EBLUPs and benchmarks with those of sae, emdi and metafor.

    The comparison is `results.details["r_check"]`. `results.run["resolved"]["r_passed"]` is true if some
    comparison ran and none failed.
    """
    return execute(study, areas=areas, survey=survey, out=out, report=report, with_r=True)


def render(results: Results | str | Path, out: str | Path | None = None, *, language: str | None = None) -> list[Path]:
    """Write report.pdf, report.html and estimates.xlsx, with no refit, and return their paths.

    Args:
        results: Results, or the folder that holds them.
        out: The folder to write to; by default, the one that holds the results.
        language: A language other than the study's.
    """
    from fhsc.report.publish import write_report

    if not isinstance(results, Results):
        out, results = results if out is None else out, load(results)
    if out is None:
        raise InputError("Name a folder for the report: fhsc.render(results, 'folder').")
    with staged(Path(out), obsolete=REPORT_FILES) as staging:
        written = write_report(results, staging, language=language)
    return [Path(out) / path.name for path in written]


def as_study(study: StudyLike, survey: pd.DataFrame | None) -> tuple[Study, Path | None]:
    """The checked settings, and their file if they have one. They must name the columns of any survey records."""
    if not isinstance(study, str | Path | Mapping):
        raise InputError(f"The study must be a file's path or a dictionary, and is a {type(study).__name__}.")
    settings, file = (parse_study(study), None) if isinstance(study, Mapping) else (read_study(study), Path(study))
    if survey is not None and settings.survey is None:
        raise InputError("Survey records were given, but the study has no [survey] table to name their columns.")
    return settings, file


def execute(
    study: StudyLike,
    *,
    areas: pd.DataFrame | None = None,
    survey: pd.DataFrame | None = None,
    out: str | Path | None = None,
    report: bool = True,
    with_r: bool = False,
    steps: Steps | None = None,
) -> Results:
    """Run a study and write it out. The folder changes only once everything is ready."""
    step = steps or Steps()
    settings, file = as_study(study, survey)
    check_language(settings.language, settings.report)
    sections = (settings.areas, settings.survey, settings.map)
    inputs = [file, settings.report.logo, settings.report.templates, *(s.file for s in sections if s)]
    obsolete = () if out is None else replaceable(Path(out), inputs)
    with threadpool_limits(1):  # the matrices are small, and results must not depend on the machine's cores
        results = run_study(settings, areas=areas, survey=survey, study_file=file, check_r=with_r, steps=step)
    if out is None:
        return results
    with staged(Path(out), obsolete=obsolete) as staging:
        if report:
            from fhsc.report.publish import write_report

            with collect(echo=current_listener()) as notices, step("report"):
                write_report(results, staging)
            results = noting(results, notices, step.seconds)
        write_results(results, staging)
    return results
