"""The settings that a report needs, which run.json keeps under "report".

The report reads these and never the study's own, so a key of the study file can be renamed with no harm to stored
results. No field has a default: a renamed key fails in `report_record`, at the first run, and is mapped there.
"""

from typing import Any

from pydantic import BaseModel, ConfigDict

from fhsc.study.schema import Study


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class _Areas(_Part):
    population: str | None
    weights: str | None
    longitude: str | None


class SurveyRecord(_Part):
    """What was estimated from the survey's records, and under which design."""

    value: str
    statistic: str
    weight: str | None
    period: str | None
    denominator: str | None
    poverty_line: float | str | dict[str, Any] | None
    yes: Any = None
    where: dict[str, Any] | None
    stratum: Any
    psu: Any
    fpc: str | None
    variance: str
    single_psu: str
    replicate_weights: Any
    replicate_type: str | None


class _Clusters(_Part):
    column: str | None
    count: int | str
    method: str
    laplacian: str | None
    select_covariates: bool
    use_direct: bool


class _Model(_Part):
    models: tuple[str, ...] | None
    select: str
    priors: str
    spatial: bool | str
    nonlinear: bool | str
    eblup: str
    eblup_mse: str
    replicates: int
    threshold: float | None


class _Target(_Part):
    by: str | None
    internal: bool


class _Benchmark(_Part):
    weights: str
    method: str
    targets: tuple[_Target, ...]


class _Quality(_Part):
    suppress: bool
    least_records: int


class _Colours(_Part):
    primary: str
    accent: str


class _HouseStyle(_Part):
    office: str | None
    date: str | None
    source: str | None
    synthetic: bool
    paper: str
    colours: _Colours
    pdfa: bool
    full_table: bool | None
    percent: bool
    decimals: int | None
    labels: dict[str, str]
    areas: tuple[str, ...]
    areas_called: str | dict[str, str | None] | None
    regions_called: str | dict[str, str | None] | None
    territory: str | None
    counted: str | None
    definition: str | None
    unit: str | None
    covers: str | None
    reference_period: str | None
    worst: str | None
    withheld_mark: str


class ReportRecord(_Part):
    """The settings by table. `cautions` says whether the flags allow for extrapolation and for a benchmark's moves."""

    title: str | None
    language: str
    seed: int
    indicator: str | None
    cautions: bool
    areas: _Areas
    survey: SurveyRecord | None
    clusters: _Clusters | None
    model: _Model
    benchmark: _Benchmark | None
    quality: _Quality
    report: _HouseStyle


def report_record(study: Study) -> dict[str, Any]:
    """The record of a study that is being run."""
    settings: dict[str, Any] = study.model_dump(mode="json") | {"cautions": True}
    if study.groups:
        settings["areas"] |= dict.fromkeys(("population", "weights"), study.groups.population)
    return ReportRecord.model_validate(settings).model_dump(mode="json")
