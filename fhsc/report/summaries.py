"""The counts, ratios and medians that sentences and figures share, so that they cannot disagree."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fhsc.report.view import FLAGS, NothingToShow, View
from fhsc.values import Floats, check_choice


@dataclass(frozen=True)
class Comparison:
    """Two estimators' CVs, in the areas where both have one."""

    ours: str
    theirs: str
    our_cv: Floats
    their_cv: Floats

    @property
    def ratios(self) -> Floats:
        return self.our_cv / self.their_cv


def compare(view: View, against: str) -> Comparison:
    """The published estimates against the direct ones or FH. Where FH is published, the best FH-SC against it."""
    check_choice("against", against, ("direct", "fh"))
    areas, resolved, words = view.results.estimates, view.resolved, view.words
    ours, cv = words("figures.published"), areas["cv"]
    if against == "direct":
        theirs, other = words("figures.direct"), areas["direct_cv"].where(areas["sampled"])
    else:
        moved = bool(resolved["benchmarked"])
        theirs, other = view.model_name("fh", benchmarked=moved), view.raw_fit("fh", benchmarked=moved)["cv"]
        if resolved["selected"] == "fh":
            if resolved["best_sc"] is None:
                raise NothingToShow("The results have no model to set against FH. Add [clusters] to the study.")
            ours = view.model_name(resolved["best_sc"])
            cv = view.raw_fit(resolved["best_sc"], benchmarked=moved)["cv"]
    first, second = cv.to_numpy(float), other.to_numpy(float)
    both = np.isfinite(first) & np.isfinite(second) & (second > 0)
    if not both.any():
        raise NothingToShow("No area has a CV under both estimators.")
    return Comparison(ours, theirs, first[both], second[both])


def errors_by_estimator(view: View) -> list[tuple[str, str, pd.DataFrame]]:
    """Name, kind and the `rmse` and `cv` of the sampled areas, for every estimator."""
    areas, words = view.results.estimates, view.words
    sampled = areas["sampled"].to_numpy(bool)

    def errors(frame: pd.DataFrame, mse: str = "mse", cv: str = "cv") -> pd.DataFrame:
        return pd.DataFrame({"rmse": np.sqrt(frame[mse][sampled]), "cv": frame[cv][sampled]})

    rows = [(words("heads.direct"), "direct", errors(areas, "direct_variance", "direct_cv"))]
    for model, method, moved in sorted(view.fits, key=lambda fit: (fit[1] == "bayes", fit[2])):
        name = view.model_name(model, benchmarked=moved, method=method)
        rows.append((name, method, errors(view.raw_fit(model, benchmarked=moved, method=method))))
    return [*rows, (words("heads.final"), "published", errors(areas))]


def paired_errors(view: View, model: str) -> pd.DataFrame:
    """A model's EBLUP and Bayesian errors, area by area, before benchmarking."""
    eblup, bayes = view.raw_fit(model, method="eblup"), view.raw_fit(model)
    columns = {"mspe": eblup["mse"], "cpmse": bayes["mse"]}
    return pd.DataFrame(columns).assign(sampled=view.areas["sampled"]).dropna()


def quality_counts(view: View) -> pd.DataFrame:
    """Areas by flag, before and after modelling."""
    areas = view.results.estimates
    sampled = areas["sampled"].to_numpy(bool)
    flags = {"direct": areas["direct_flag"][sampled], "published": areas["flag"]}
    if not sampled.all():
        flags |= {"sampled": areas["flag"][sampled], "unsampled": areas["flag"][~sampled]}
    counts = pd.DataFrame({flag: [int(v.isin([flag]).sum()) for v in flags.values()] for flag in FLAGS})
    without = len(areas) - int(flags["direct"].count())  # unsampled, or with too few records
    return counts.set_axis(list(flags)).assign(none=[without] + [0] * (len(flags) - 1))
