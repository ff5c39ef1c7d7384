"""The classical unit-level models beside R's `sae::eblupBHF` and `emdi::ebp`, on the user's own households."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.evaluation.r.differences import relative_difference
from fhsc.evaluation.r.rows import SMALL_AREA_PACKAGES, RGrader, verdict
from fhsc.models.unit.classical import BestPredictor, ClassicalModel, eblup_means, fit_classical
from fhsc.models.unit.design import Terms
from fhsc.models.unit.distributions import ROWS
from fhsc.models.unit.households import Households, SurveyHouseholds
from fhsc.models.unit.indicators import UnitIndicator
from fhsc.models.unit.nested import NestedFit
from fhsc.models.unit.power import PowerTransform
from fhsc.r_bridge import RError, Session, install_r_packages, open_r, system_family
from fhsc.values import Floats

_HOUSEHOLDS, _LEAST_AN_AREA = 20_000, 20  # of the census, since emdi simulates each of them
_EMDI_DRAWS, _DRAWS, _REPLICATES = 100, 1000, 100
_FIT = 1e-4  # nlme and lme4 search the flat top of the likelihood
_MONTE_CARLO = 2 / np.sqrt(_EMDI_DRAWS)  # twice the error of emdi's draws, in root MSEs
_NOTE = "Both sides count each household once, and take the first few of each area in the census."


def compare_households_with_r(
    survey: SurveyHouseholds, census: Iterable[Households], terms: Terms, transform: str, line: float
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The rows of r_check.csv, and the verdict for run.json. Without a poverty `line`, it is 60% of the median."""
    few = _first_of_each_area(census, survey)
    areas = np.arange(survey.area_count)
    survey = replace(survey, row=survey.area, size=np.ones(len(survey.y)), area_of_row=areas)
    line = line if line > 0 else 0.6 * float(np.median(survey.y))
    checks = _UnitChecks(survey, few, terms, transform, line)
    with ExitStack() as stack:
        try:
            session = stack.enter_context(open_r())
            versions, problem = session.versions(SMALL_AREA_PACKAGES), ""
        except RError as error:
            session, versions, problem = None, {}, str(error)
        grader, fit = RGrader(session, versions), ["variance", "coefficients"]
        rows = grader.rows("bhf", "sae", [*fit, "eblup"], _FIT, checks.eblup, note=_NOTE)
        rows += grader.rows("ebp", "emdi", ["transform", *fit], _FIT, checks.ebp, note="")
        note = f"{_NOTE} A difference is the root mean square over the areas, in units of each one's root MSE."
        rows += grader.rows("ebp", "emdi", list(checks.indicators), _MONTE_CARLO, checks.ebp, note=note)
    table = pd.DataFrame(rows).astype({"passed": "boolean"})
    if verdict(table) in ("incomplete", "none"):
        advice = install_r_packages(SMALL_AREA_PACKAGES, system_family())
        problem = f"Neither sae nor emdi fitted a model. {problem} To install them in R:\n    {advice}"
    return table, {"r_versions": dict(versions), "r_passed": verdict(table) == "passed", "r_problem": problem or None}


def _first_of_each_area(census: Iterable[Households], survey: SurveyHouseholds) -> Households:
    """No area keeps fewer than the survey has, since emdi refuses a census that is smaller than the sample."""
    surveyed, seen = np.bincount(survey.area, minlength=survey.area_count), np.zeros(survey.area_count, np.intp)
    most = np.maximum(surveyed, max(_HOUSEHOLDS // survey.area_count, _LEAST_AN_AREA))
    frames, areas = [], []
    for chunk in census:
        area = survey.area_of_row[chunk.row]
        kept = seen[area] + pd.Series(area).groupby(area).cumcount().to_numpy() < most[area]
        seen += np.bincount(area, minlength=len(seen))
        frames.append(chunk.covariates[kept])
        areas.append(area[kept])
    area = np.concatenate(areas)
    return Households(pd.concat(frames, ignore_index=True), area, np.ones(len(area)))


@dataclass(eq=False)
class _UnitChecks:
    survey: SurveyHouseholds
    census: Households
    terms: Terms
    transform: str
    line: float
    _ebp: Mapping[str, float] | None = None

    @property
    def indicators(self) -> dict[str, UnitIndicator]:
        """Those that emdi defines as we do. All but the mean need incomes that are mostly positive."""
        names = ["mean", "poverty_rate", "poverty_gap", "gini"]
        amounts = self.line > 0 and len(np.unique(self.survey.y)) > 2
        return {f"ebp_{name}": UnitIndicator(name, self.line) for name in (names if amounts else names[:1])}

    def eblup(self, session: Session) -> dict[str, float]:
        model = fit_classical(self.survey, self.terms, "none")
        summary = model.scorer.summarise([self.census])
        census = {
            "means": model.design_means(summary)[:, 1:].ravel(order="F"),
            "counts": np.maximum(summary.households, model.regression.counts),
        }
        theirs = session.call("nested_eblup", self._records(model) | census)
        ours = eblup_means(model, summary, 0, np.random.default_rng(0))[0][theirs["area"].astype(np.intp) - 1]
        floor = float(np.sqrt(model.fit.household_variance / model.regression.counts.max()))
        return _fit_differences(model, model.fit, theirs) | {
            "eblup": relative_difference(ours, theirs["estimate"], floor)
        }

    def ebp(self, session: Session) -> Mapping[str, float]:
        """The fit is compared at emdi's own parameter of the transform, and that parameter by itself."""
        if self._ebp is not None:
            return self._ebp
        model = fit_classical(self.survey, self.terms, self.transform)
        settings = {
            "census_area": self.census.row + 1.0,
            "census_design": model.scorer.predictors.apply(self.census.covariates).ravel(),
            "draws": np.r_[float(_EMDI_DRAWS)],
            "line": np.r_[self.line if self.line > 0 else 1.0],
            "transform": ["no" if self.transform == "none" else self.transform.replace("-", ".")],
        }
        theirs = session.call("best_predictor", self._records(model) | settings)
        scale, parameter = model.scale, float(theirs["parameter"][0])
        found = {"transform": 0.0}
        if self.transform == "box-cox":
            assert scale.power is not None
            found["transform"] = abs(scale.power - parameter)
            scale = PowerTransform(parameter, scale.shift)
        elif self.transform == "log-shift":
            typical = float(np.median(self.survey.y)) + parameter
            scale, found = PowerTransform(0.0, parameter), {"transform": abs(scale.shift - parameter) / typical}
        found |= _fit_differences(model, model.regression.fit(scale.forward(self.survey.y)), theirs)

        rng, rows = np.random.default_rng(0), theirs["area"].astype(np.intp) - 1
        best = BestPredictor(model, model.scorer.summarise([self.census]), self.indicators, {})
        estimates = best.estimates(_DRAWS, rng)
        for name, errors in best.errors(estimates, _REPLICATES, rng)[ROWS].items():
            gaps = estimates[ROWS][name][rows, 0] - theirs[name.removeprefix("ebp_")]
            found[name] = float(np.sqrt(np.mean(gaps**2 / np.mean(errors[rows] ** 2, axis=1))))
        self._ebp = found
        return found

    def _records(self, model: ClassicalModel) -> dict[str, Floats]:
        predictors = model.regression.predictors[:, 1:].ravel(order="F")
        return {"area": self.survey.area.astype(float) + 1, "y": self.survey.y, "design": predictors}


def _fit_differences(model: ClassicalModel, ours: NestedFit, theirs: Mapping[str, Floats]) -> dict[str, float]:
    """A variance or a coefficient can rightly be 0, so each is measured against its rough error if that is larger."""
    predictors, variances = model.regression.predictors, np.array([ours.area_variance, ours.household_variance])
    errors = np.linalg.norm(np.linalg.pinv(predictors), axis=1) * np.sqrt(variances.sum())
    noise = ours.household_variance * np.count_nonzero(model.regression.counts) / len(predictors)
    return {
        "variance": relative_difference(variances, theirs["variances"], noise),
        "coefficients": relative_difference(ours.coefficients, theirs["coefficients"], errors),
    }
