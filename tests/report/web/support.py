"""Synthetic variations on saved results, and readers for the page."""

import base64
import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fhsc.report.pages import render
from fhsc.report.view import View
from tests.report.support import with_estimates, with_resolved

PERIODS = ["2018", "2019", "2022"]


def page_of(results, language=None):
    """report.html without the sections that the PDF has too, whose figures are slow to draw."""
    return render(View.of(results, language), [], screen=True)


def with_totals_and_ranks(results):
    """Made-up populations, and totals, ranks and probabilities that follow from the estimates."""
    areas, regions = results.estimates, results.details["regions"]
    people = pd.Series(np.random.default_rng(1).lognormal(9, 1.2, len(areas)).round(), index=areas.index)

    def totals(rows, population):
        ends = {"total": "estimate", "total_lower": "lower", "total_upper": "upper"}
        return {"population": population} | {name: population * rows[column] for name, column in ends.items()}

    def rank(values):
        return np.clip(len(areas) - np.searchsorted(np.sort(areas["estimate"]), values), 1, len(areas))

    nation = regions["estimate"].iloc[0]
    ranks = {"rank": rank(areas["estimate"]), "rank_lower": rank(areas["upper"]), "rank_upper": rank(areas["lower"])}
    chances = {"highest_tenth": areas["estimate"].rank(pct=True) ** 9, "lowest_tenth": 0.1}
    chances["above_nation"] = np.where(areas["lower"] > nation, 0.99, np.where(areas["upper"] < nation, 0.01, 0.5))
    sizes = regions["region"].map(people.groupby(areas["region"]).sum()).fillna(people.sum())
    changed = with_estimates(results, **totals(areas, people), **ranks, **chances)
    return replace(changed, details={**results.details, "regions": regions.assign(**totals(regions, sizes))})


def with_periods(results):
    """Two made-up earlier periods, in which every figure was 80% and 90% of the last one's."""

    def history(rows):
        scaled = [column for column in rows if re.fullmatch(r"estimate|direct|(total_)?(lower|upper)|total", column)]
        return pd.concat(
            [rows.assign(period=p, **(share * rows[scaled])) for p, share in zip(PERIODS, (0.8, 0.9, 1), strict=True)],
            ignore_index=True,
        )

    areas, regions = results.estimates, results.details["regions"]
    rows = pd.concat([areas.assign(level="area"), regions], ignore_index=True)
    change, half = 0.1 * rows["estimate"], 0.3 * (rows["upper"] - rows["lower"])
    step = rows[["level", "area", "region", "mse"]].assign(
        common_areas=False, change=change, lower=change - half, upper=change + half
    )
    changes = pd.concat(
        [step.assign(period=period, probability_of_rise=0.9) for period in PERIODS[1:]], ignore_index=True
    )
    changed = replace(
        results, estimates=history(areas), details={**results.details, "regions": history(regions), "changes": changes}
    )
    return with_resolved(changed, periods=PERIODS, period_times=[2018, 2019, 2022], period=PERIODS[-1])


def script_data(page):
    return json.loads(re.search(r'id="explorer-data">(.*?)</script>', page, re.DOTALL)[1])


def download(page):
    """The text of the CSV file that the page offers."""
    return base64.b64decode(re.search(r'href="data:text/csv;[^,]*,([^"]*)"', page)[1]).decode("utf-8-sig")


def csv_rows(text, delimiter=","):
    return list(csv.DictReader(io.StringIO(text), delimiter=delimiter))


def table_row(page, code):
    """Each cell of an area's row, as its figure and the detail under it."""
    row = re.search(rf'<tr id="area-{code}">(.*?)</tr>', page)[1]
    cells = [cell.partition("<small>") for cell in re.findall(r"<t[hd].*?</t[hd]>", row)]
    return [(re.sub("<.*?>", "", figure), re.sub("<.*?>", "", detail)) for figure, _, detail in cells]
