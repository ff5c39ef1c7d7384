"""The rows of the comparison with R, and the verdict that they support."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fhsc.errors import InputError
from fhsc.r_bridge import RConvergenceError, RError, RWarning, Session

Measure: TypeAlias = Callable[[Session], Mapping[str, float]]

BASE_R = "R"  # stands in the column `package` for a comparison that uses base R alone
SMALL_AREA_PACKAGES = ("sae", "emdi")


class CheckRow(NamedTuple):
    """One quantity of one model, compared with one package: a row of r_check.csv."""

    model: str
    package: str
    quantity: str
    max_relative_difference: float
    passed: bool | None
    tolerance: float
    status: str
    version: str | None
    note: str


@dataclass(frozen=True)
class RGrader:
    """Runs comparisons in R and grades them. `session` is None where R is absent; `versions` lists what it has."""

    session: Session | None
    versions: Mapping[str, str]

    def rows(
        self,
        model: str,
        package: str,
        quantities: Sequence[str],
        tolerance: float,
        measure: Measure | None = None,
        *,
        note: str,
    ) -> list[CheckRow]:
        """A row for each quantity, which passes if its relative difference is within the tolerance.

        `measure` calls R and returns the differences by quantity. Without it the rows are "not run"; `note` says why.
        """
        found: Mapping[str, float] = {}
        status = "not run"
        if self.session is None or package not in self.versions:
            note = "R is not available." if self.session is None else f"{package} is not installed."
        elif measure is not None:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RWarning)
                try:
                    found, status = measure(self.session), "failed"
                except RConvergenceError as error:
                    note = str(error)
                except RError as error:
                    note, status = f"R error: {error}", "failed"
                except InputError as error:
                    note, status = f"fhsc's side stopped: {error}", "failed"
            r_warnings = dict.fromkeys(f"R warning: {item.message}" for item in caught if item.category is RWarning)
            note = " ".join([note, *r_warnings]).strip()
        rows, version = [], self.versions.get(package)
        for quantity in quantities:
            difference = found.get(quantity, np.nan)
            outcome = "passed" if difference <= tolerance else status
            passed = None if outcome == "not run" else outcome == "passed"
            rows.append(CheckRow(model, package, quantity, difference, passed, tolerance, outcome, version, note))
        return rows


def verdict(table: pd.DataFrame) -> Literal["passed", "failed", "incomplete", "none"]:
    """A check passes if nothing in it failed and sae or emdi fitted a model. Without either it is incomplete."""
    agreed = table[table["status"] == "passed"]
    if (table["status"] == "failed").any():
        return "failed"
    if (agreed["package"].isin(SMALL_AREA_PACKAGES) & agreed["quantity"].isin(["eblup", "ebp_mean"])).any():
        return "passed"
    return "none" if agreed.empty else "incomplete"
