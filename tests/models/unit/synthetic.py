"""A synthetic country with known indicators, and surveys of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fhsc.errors import quietly
from fhsc.models.catalogue import fit_models
from fhsc.models.data import prepare
from fhsc.models.options import FitOptions
from fhsc.models.unit.effects import fit_effects
from fhsc.models.unit.households import Households, SurveyHouseholds
from fhsc.models.unit.indicators import UnitIndicator
from fhsc.models.unit.model import fit_households
from fhsc.models.unit.prediction import UnitFit

TERMS = [["rooms"], ["age"], ["tenure"]]
LINE = 70.0
INDICATORS = {
    "mean": UnitIndicator("mean"),
    "rate": UnitIndicator("poverty_rate", LINE),
    "gap": UnitIndicator("poverty_gap", LINE),
    "severity": UnitIndicator("poverty_severity", LINE),
    "median": UnitIndicator("quantile", 0.5),
    "gini": UnitIndicator("gini"),
    "ratio": UnitIndicator("quintile_share_ratio"),
}


def brute_force(y, weight):
    order = np.argsort(y)
    y, w = np.asarray(y)[order], np.asarray(weight)[order] / np.sum(weight)
    upper, short = np.cumsum(w), np.clip(1 - y / LINE, 0, None)
    return {
        "mean": w @ y,
        "rate": w @ (y < LINE),
        "gap": w @ short,
        "severity": w @ short**2,
        "median": y[np.searchsorted(upper, 0.5)],
        "gini": (w * y) @ (2 * upper - w - 1) / (w @ y),
        "ratio": (np.clip(upper - 0.8, 0, w) @ y) / (np.clip(0.2 - upper + w, 0, w) @ y),
    }


@dataclass
class Country:
    table: pd.DataFrame
    areas: int

    @classmethod
    def of(cls, seed, areas=120, households=300, classical=False):
        """Log incomes have a curve, an interaction, clusters and uneven spreads, unless the model is `classical`."""
        rng = np.random.default_rng(seed)
        area = np.repeat(np.arange(areas), households)
        count, wealth = len(area), rng.normal(size=areas)[area]
        table = pd.DataFrame({"area": area, "cluster": np.arange(count) // 20, "size": 1.0 + rng.poisson(2, count)})
        table["rooms"], table["age"] = 1 + rng.poisson(2.5 * np.exp(0.25 * wealth)), rng.uniform(20, 80, count)
        table["tenure"] = rng.choice(["own", "rent", "other"], count, p=[0.6, 0.3, 0.1])
        log = 4.2 + 0.15 * table.rooms - 0.3 * (table.tenure == "rent") + rng.normal(0, 0.15, areas)[area]
        noise = rng.normal(0, 0.45, count)
        if not classical:
            log += 0.1 * table.rooms * (table.tenure == "rent") - ((table.age - 50) / 40) ** 2
            noise *= rng.lognormal(0, 0.1, areas)[area] * np.where(table.tenure == "other", 1.5, 1)
            noise += rng.normal(0, 0.1, count // 20 + 1)[table.cluster]
        return cls(table.assign(y=np.exp(log + noise)), areas)

    def changed(self, **columns):
        return replace(self, table=self.table.assign(**columns))

    def census(self):
        return Households(self.table, self.table.area.to_numpy(), self.table["size"].to_numpy())

    def survey(self, seed):
        """Two areas of three; in each, four clusters; in each of those, eight households."""
        table = self.table[self.table.area % 3 > 0]
        clusters = table.drop_duplicates("cluster").groupby("area").sample(4, random_state=seed).cluster
        return self.records(table[table.cluster.isin(clusters)].groupby("cluster").sample(8, random_state=seed))

    def records(self, rows, weight=10.0):
        area, size, y, cluster = (rows[name].to_numpy() for name in ("area", "size", "y", "cluster"))
        return SurveyHouseholds(rows, area, size, y, weight * np.ones(len(rows)), cluster, np.arange(self.areas))

    def truth(self, by=None):
        groups = self.table.groupby(self.table.area if by is None else by)
        with np.errstate(all="ignore"):
            return pd.DataFrame([brute_force(rows.y.to_numpy(), rows["size"].to_numpy()) for _, rows in groups])


def engine(data):
    with quietly():
        return fit_models(data, ["fh"], FitOptions(draws=500))["fh"]


def fit_default(survey, census, terms=TERMS):
    model = fit_households(survey, terms)
    summary = model.scorer.summarise([census])
    areas = prepare(pd.DataFrame({"direct": np.arange(survey.area_count) * 1.0, "variance": 1.0}), "1")
    return UnitFit(model, summary, fit_effects(model, summary, areas, engine))


def coverage(draws, true):
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    return np.mean((lower <= true) & (true <= upper))
