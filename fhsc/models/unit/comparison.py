"""Whether each covariate means the same in the survey and in the census. The findings are data; nothing is raised."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fhsc.models.unit.census import CensusSummary, tally
from fhsc.models.unit.design import FactorColumn, HouseholdDesign, NumberColumn
from fhsc.models.unit.households import SurveyHouseholds
from fhsc.values import Bools, Floats

_LEAST_ERRORS, _LEAST_DRIFT = 5.0, 0.1  # a drift passes both: in standard errors, and in standard deviations
_LEAST_FACTOR = 2.0  # between two units
_SURELY_SEEN = 20  # households that the survey should have had among values of which it has none


@dataclass(frozen=True)
class CovariateFinding:
    """One way in which a covariate differs between the two files. Shares and means are over people.

    | `kind` | `survey` and `census` | `levels` |
    |---|---|---|
    | missing | the shares with no value | |
    | census_level, survey_level | the shares in levels that only one file has | those levels |
    | coding | the shares in levels that the other file lacks, or in the level that moved most | the same |
    | unit | the means, whose ratio is about that of the standard deviations | |
    | range | 0, and the share far outside the survey's range, such as a code for "unknown" | |
    | drift | the means, or the shares in the level that moved most | that level |
    """

    kind: Literal["missing", "census_level", "survey_level", "coding", "unit", "range", "drift"]
    column: str
    survey: float
    census: float
    levels: tuple[str, ...] = ()


def compare_covariates(
    survey: SurveyHouseholds, predictors: HouseholdDesign, census: CensusSummary
) -> list[CovariateFinding]:
    """Every finding, in the order of the covariates."""
    coded, findings = predictors.code(survey.covariates), []
    moved = _moved_columns(survey, predictors.matrix(coded, len(survey.y)), census)
    drifted = {predictors.products[place] for place in predictors.product_of[moved]}
    for name, column in predictors.columns.items():
        ours = tally(column, coded[name], survey.person_weight) / survey.person_weight.sum()
        theirs = census.tallies[name] / census.people.sum()
        if ours[0] > 0 or theirs[0] > 0:
            findings.append(CovariateFinding("missing", name, ours[0], theirs[0]))
        if not (ours[2:].any() and theirs[1:].any()):
            continue
        if isinstance(column, FactorColumn):
            findings += _factor_findings(column, ours, theirs, census.unknown[name], (name,) in drifted)
        else:
            findings += _number_findings(column, ours, theirs, len(survey.y), (name,) in drifted)
    return findings


def mean_gaps(survey: SurveyHouseholds, gaps: Floats) -> tuple[Floats, Floats]:
    """The mean over the survey's people of each row of `gaps`, and its standard error with clusters taken at random."""
    share = survey.person_weight / survey.person_weight.sum()
    mean = gaps @ share
    totals = [np.bincount(survey.cluster_in_area, share * (row - own)) for row, own in zip(gaps, mean, strict=True)]
    return mean, np.array([np.sqrt(total @ total) for total in totals])


def _moved_columns(survey: SurveyHouseholds, matrix: Floats, census: CensusSummary) -> Bools:
    """Which of the design's columns differ. Each household is set against its row, so unsampled areas don't count."""
    people = census.people[survey.row]
    expected = np.where(people > 0, census.design_sums[survey.row].T / np.maximum(people, 1e-300), matrix)
    gap, error = mean_gaps(survey, matrix - expected)
    # A level that the survey nearly missed has little spread there, so the spread is taken halfway to the census.
    spread = np.sqrt(matrix.var(axis=1) + np.abs(gap) * np.ptp(matrix, axis=1) / 2)
    error = np.maximum(error, spread * np.linalg.norm(survey.person_weight) / survey.person_weight.sum())
    return np.asarray(np.abs(gap) > np.maximum(np.maximum(_LEAST_ERRORS * error, _LEAST_DRIFT * spread), 1e-9))


def _factor_findings(
    column: FactorColumn, ours: Floats, theirs: Floats, unknown: list[str], drifted: bool
) -> Iterator[CovariateFinding]:
    name, strange, ours, theirs = column.name, theirs[1], ours[2:], theirs[2:]
    lacking = tuple(column.levels[theirs == 0])
    if lacking and unknown:
        yield CovariateFinding("coding", name, ours[theirs == 0].sum(), strange, (*lacking, *unknown))
        return
    if unknown:
        yield CovariateFinding("census_level", name, 0.0, strange, tuple(unknown))
    if lacking:
        yield CovariateFinding("survey_level", name, ours[theirs == 0].sum(), 0.0, lacking)
    if drifted:
        ours, theirs = ours / ours.sum(), theirs / theirs.sum()
        gaps = np.abs(ours - theirs)
        swapped = np.abs(np.sort(ours) - np.sort(theirs)).sum() < gaps.sum() / 4
        most = int(gaps.argmax())
        yield CovariateFinding("coding" if swapped else "drift", name, ours[most], theirs[most], (column.levels[most],))


def _number_findings(
    column: NumberColumn, ours: Floats, theirs: Floats, households: int, drifted: bool
) -> Iterator[CovariateFinding]:
    (our_mean, our_sd), (their_mean, their_sd) = (number_moments(column, sums) for sums in (ours, theirs))
    with np.errstate(all="ignore"):
        factor, by_spread = np.log(their_mean / our_mean), np.log(their_sd / our_sd)
    far = theirs[1] * households > _SURELY_SEEN
    if (drifted or far) and abs(factor) > np.log(_LEAST_FACTOR) and abs(factor - by_spread) < abs(factor) / 3:
        yield CovariateFinding("unit", column.name, our_mean, their_mean)
    elif far:
        yield CovariateFinding("range", column.name, 0.0, theirs[1])
    elif drifted:
        yield CovariateFinding("drift", column.name, our_mean, their_mean)


def number_moments(column: NumberColumn, sums: Floats) -> tuple[float, float]:
    """The mean and the standard deviation, from a covariate's `tally`."""
    first, second = sums[3:] / sums[2]
    return column.mean + column.sd * first, column.sd * np.sqrt(max(second - first**2, 0.0))
