"""What the report takes of a study with groups, shares or several levels: whole areas, and one level of regions."""

from dataclasses import replace

from fhsc.domains import AREA, CATEGORY, NATION, REGION, main_level
from fhsc.results.layout import CELL_TABLES
from fhsc.results.model import Results


def whole_areas(results: Results) -> Results:
    """The results without any figure of a group or a narrower level, since disclosure control has not seen those."""
    resolved = results.run["resolved"]
    level = main_level(resolved.get("levels", ()))
    details = {name: table for name, table in results.details.items() if name not in (*CELL_TABLES, "draws")}
    for name in {"regions", "changes"} & details.keys():
        table = details[name][details[name]["level"].isin([AREA, CATEGORY, NATION, level])].reset_index(drop=True)
        details[name] = table.assign(level=table["level"].mask(table["level"] == level, REGION))
    report = results.run["report"]
    if CATEGORY in resolved:  # every figure is of this one category, so the title must name it
        named = f"{report['survey']['value']}: {resolved[CATEGORY]}"
        report = {**report, "title": f"{report['title']} ({named})" if report["title"] else named}
    return replace(results, details=details, run={**results.run, "report": report})


def without_targets_of_cells(results: Results) -> Results:
    """The results with only the targets that are for all groups together, and for the reported category."""
    resolved, details = results.run["resolved"], dict(results.details)
    if (targets := details.pop("benchmark", None)) is not None:
        kept = targets[list(resolved.get("groups", ()))].isna().all(axis="columns")
        if CATEGORY in resolved:
            kept &= targets[CATEGORY] == resolved[CATEGORY]
        if kept.any():
            details["benchmark"] = targets[kept].reset_index(drop=True)
    return replace(results, details=details)
