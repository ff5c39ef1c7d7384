"""[clusters] and [model]: what is fitted, and which fit is published."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fhsc.study.formula.parser import parse_formula
from fhsc.study.settings.section import Listed, Name, Number, Numeric, SettingsTable, distinct

MIN_DRAWS, MAX_DRAWS = 200, 200_000
MAX_CLUSTERS = 100
CRITERIA = ("auto", "stack", "loo", "dic", "epd_absolute", "epd_squared")


def _formula(text: str) -> str:
    parse_formula(text)
    return text


Formula = Annotated[Name, AfterValidator(_formula)]


class ClusterSettings(SettingsTable):
    """[clusters]: the covariates to cluster on, or the column that holds the clusters."""

    covariates: Annotated[tuple[Name, ...], Listed, AfterValidator(distinct)] = ()
    column: Name | None = None
    count: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_CLUSTERS), Numeric] = "auto"
    use_direct: bool = False
    weights: Annotated[tuple[Annotated[float, Field(ge=0), Numeric], ...], Listed] | None = None
    max_count: Annotated[int, Field(ge=2, le=MAX_CLUSTERS), Numeric] = 8
    method: Literal["spectral", "ward"] = "spectral"
    laplacian: Literal["normalised", "unnormalised"] | None = None
    neighbours: Annotated[int, Field(ge=1), Numeric] | None = None
    select_covariates: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.column:
            for key, field in ClusterSettings.model_fields.items():
                if key != "column" and getattr(self, key) != field.default:
                    raise ValueError(f"column takes the clusters as given, so {key} would have no effect. Remove one")
        elif not self.covariates:
            raise ValueError('nothing to cluster on. Add covariates = ["..."], or column = "..." for given clusters')
        if self.weights is not None:
            if len(self.weights) != len(self.covariates):
                raise ValueError(
                    f"{len(self.weights)} weights for {len(self.covariates)} covariates. Give one for each"
                )
            if not any(self.weights):
                raise ValueError("the weights are all 0. Give at least one covariate a positive weight")
        return self


class ModelSettings(SettingsTable):
    """[model]: what is fitted, and which fit is published. Model names are checked against their table later."""

    formula: Formula
    candidates: Annotated[tuple[Formula, ...], Listed, AfterValidator(distinct)] = ()
    models: Annotated[tuple[Name, ...], Listed, AfterValidator(distinct)] | None = None
    select: Name = "auto"
    priors: Literal["default", "paper"] = "default"
    likelihood: Literal["auto", "normal", "binomial", "gamma", "tweedie"] = "auto"
    spatial: Literal["auto"] | bool = "auto"
    nonlinear: Literal["auto"] | bool = "auto"
    transform: Literal["auto", "none", "arcsine", "logit", "log"] = "auto"
    region_effect: Literal["auto"] | bool = "auto"
    eblup: Literal["auto", "reml", "ml", "fh", "adjusted"] = "auto"
    eblup_mse: Literal["analytic", "bootstrap"] = "analytic"
    draws: Annotated[int, Field(ge=MIN_DRAWS, le=MAX_DRAWS), Numeric] = 4000
    replicates: Annotated[int, Field(ge=10, le=10_000), Numeric] = 200
    threshold: Number | None = None

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.models == ():
            raise ValueError("models is empty. List at least one, or leave the key out to fit all that apply")
        return self
