"""The order of the report. A section is left out when none of its parts has anything to show."""

from collections.abc import Mapping

from fhsc.report.blocks import Part, Section, gather
from fhsc.report.content import agreement, bulletin, chapters, findings, groups, ranking, trends
from fhsc.report.content.annex import census, checks, design, gp, inputs, models, r, record
from fhsc.report.tables import chosen_kind
from fhsc.report.view import View

READER: dict[str, tuple[Part, ...]] = {
    "findings": (chapters.slices, findings.findings),
    "ranks": (ranking.worst_off, ranking.maps, ranking.totals, ranking.intervals),
    "trends": (
        trends.introduction,
        trends.change_map,
        trends.region_changes,
        trends.region_trends,
        trends.capital_changes,
        trends.capital_trends,
    ),
    "groups": (groups.nation, groups.regions, groups.maps),
    "capitals": (chapters.capitals,),
    "maps": (chapters.area_maps, census.beside_the_others, chapters.unmatched),
    "regions": (chapters.regions, groups.levels),
    "precision": (chapters.quality, chapters.ratios, chapters.errors),
    "benchmark": (agreement.benchmark, agreement.movers),
    "posteriors": (chapters.posteriors,),
}
ANNEX: dict[str, tuple[Part, ...]] = {
    "design": (design.design, design.exclusions, design.left_out, census.covariates),
    "variances": (inputs.smoothing, inputs.variance_fits, inputs.sensitivity),
    "clusters": (inputs.clustering, chapters.cluster_map, inputs.elbow, inputs.partition),
    "models": (
        census.account,
        models.specification,
        models.choice,
        models.covariate_selection,
        models.coefficients,
    ),
    "gp": (gp.parts, gp.curves, gp.spatial_effect),
    "computation": (models.convergence, models.traces),
    "fit": (census.residuals, checks.calibration, checks.residuals, checks.tests, checks.outliers),
    "errors": (checks.measures, checks.eblups),
    "r": (r.r_comparison,),
    "warnings": (record.doubts, record.warnings),
    "limits": (record.limits,),
    "record": (record.record, record.references),
    "full_table": (chapters.full_table,),
}


def sections(view: View) -> list[Section]:
    """Every section of the technical report that has something to show, with its figures drawn."""
    return _filled(view, READER | ANNEX)


def bulletin_sections(view: View) -> list[Section]:
    """The same for the public bulletin."""
    return _filled(view, bulletin.OUTLINE)


def _filled(view: View, outline: Mapping[str, tuple[Part, ...]]) -> list[Section]:
    result = []
    for key, parts in outline.items():
        if blocks := gather(view, parts):
            title = view.words(f"sections.{_title_key(view, key)}")
            result.append(Section(key, title, blocks, annex=key in ANNEX))
    return result


def _title_key(view: View, key: str) -> str:
    if key == "capitals":
        return chosen_kind(view)
    return "doubts_and_warnings" if key == "warnings" and view.notices("doubt") else key
