"""[clusters] and [model]: what is fitted, and which fit is published."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fhsc.study.formula.parser import parse_formula
from fhsc.study.settings.section import Keyword, Listed, Name, Number, Numeric, SettingsTable, distinct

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
    """The columns to cluster on."""
    column: Name | None = None
    """The column of clusters that are given, in place of `covariates`."""
    count: Literal["auto"] | Annotated[int, Field(ge=1, le=MAX_CLUSTERS), Numeric] = "auto"
    """The number of clusters. "auto" takes the elbow."""
    use_direct: bool = False
    """Whether to cluster on the direct estimates too, as the paper does. The errors then come from a bootstrap."""
    weights: Annotated[tuple[Annotated[float, Field(ge=0), Numeric], ...], Listed] | None = None
    """Each covariate's weight in the distance between areas."""
    max_count: Annotated[int, Field(ge=2, le=MAX_CLUSTERS), Numeric] = 8
    """The most clusters that are tried."""
    method: Literal["spectral", "ward"] = "spectral"
    """Spectral clustering, or Ward's tree."""
    laplacian: Literal["normalised", "unnormalised"] | None = None
    """The graph Laplacian of spectral clustering, which is normalised unless named."""
    neighbours: Annotated[int, Field(ge=1), Numeric] | None = None
    """The nearest neighbours of each area in the similarity graph."""
    select_covariates: bool = False
    """Whether to cluster on the best subset of the covariates."""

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
    """The covariates, such as "poverty + log(households) + C(zone)"."""
    candidates: Annotated[tuple[Formula, ...], Listed, AfterValidator(distinct)] = ()
    """Further terms, each of which is kept if it lowers the BIC."""
    covariate_variances: dict[Name, Name] | None = None
    """For covariates that are themselves estimates, the column of each one's variance: `{ income = "income_var" }`."""
    models: Annotated[tuple[Keyword, ...], Listed, AfterValidator(distinct)] | None = None
    """The models to fit, if not all that apply."""
    select: Keyword = "auto"
    """The model to publish, or the criterion that chooses it. "auto" stacks them."""
    priors: Literal["default", "paper"] = "default"
    """Priors that suit any unit, or the paper's."""
    likelihood: Literal["auto", "normal", "binomial", "gamma", "tweedie"] = "auto"
    """How a direct estimate varies about the truth. "auto" goes by the indicator."""
    spatial: Literal["auto"] | bool = "auto"
    """Whether `fh-gp` has a spatial effect. "auto" leaves it to the data."""
    nonlinear: Literal["auto"] | bool = "auto"
    """Whether `fh-gp` has curves in the covariates."""
    transform: Literal["auto", "none", "arcsine", "logit", "log", "log-shift", "box-cox"] = "auto"
    """The scale of the normal model, which to name is to choose. With a census, that of `ebp`."""
    region_effect: Literal["auto"] | bool = "auto"
    """Whether each region has a random intercept."""
    eblup: Literal["auto", "reml", "ml", "fh", "adjusted"] = "auto"
    """The EBLUP's estimator of the variance between areas."""
    eblup_mse: Literal["analytic", "bootstrap"] = "analytic"
    """The EBLUP's estimator of its error."""
    draws: Annotated[int, Field(ge=MIN_DRAWS, le=MAX_DRAWS), Numeric] = 4000
    """The number of posterior draws."""
    keep_draws: Annotated[int, Field(ge=0, le=MAX_DRAWS), Numeric] = 0
    """How many joint draws of every estimate to keep, in details/draws.csv."""
    replicates: Annotated[int, Field(ge=10, le=10_000), Numeric] = 200
    """The number of replicates in any bootstrap."""
    threshold: Number | None = None
    """A value whose chance of being exceeded is given for each area."""

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.models == ():
            raise ValueError("models is empty. List at least one, or leave the key out to fit all that apply")
        return self
