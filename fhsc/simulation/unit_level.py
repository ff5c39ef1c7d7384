"""A simulation's replicate for a study with a census, where the simulation's own households are that census."""

from dataclasses import dataclass

from fhsc.files.table import Table
from fhsc.pipeline.census import scan_census, unit_indicator
from fhsc.pipeline.estimation import Estimation
from fhsc.pipeline.preparation import Prepared
from fhsc.pipeline.unit_level import estimate_with_census, predict_indicators
from fhsc.study.census.covariates import SplitFormula
from fhsc.study.schema import Study
from fhsc.study.settings.census import CensusSettings


@dataclass(frozen=True, eq=False)
class UnitStudy:
    """The `study` as it was written, its `formula`, and all the `households`, whose answers the model never reads."""

    study: Study
    formula: SplitFormula
    households: Table

    def estimate(self, prepared: Prepared, records: Table) -> Estimation:
        """The unit-level estimation from one survey, whose area-level study is `prepared`."""
        survey = prepared.study.survey
        assert survey is not None
        census = CensusSettings.model_construct(
            area=survey.area, household_size=survey.household_size, where=survey.where
        )
        study = prepared.study.model_copy(update={"model": self.study.model, "census": census})
        scanned = scan_census(study, self.formula, prepared, records, self.households)
        [result] = predict_indicators(scanned, study, prepared, {"": unit_indicator(study, records)}).values()
        return estimate_with_census(study, prepared, result)
