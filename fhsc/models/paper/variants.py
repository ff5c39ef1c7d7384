"""How the paper's six models differ, and what the data must offer to support each."""

from dataclasses import dataclass

import numpy as np

from fhsc.errors import Notice, first_few, notice
from fhsc.models.data import ModelData
from fhsc.values import Floats

LEAST_AREAS = 5  # sampled areas that a cluster needs for its own variance, beyond its own coefficients
RANK_TOLERANCE = 1e-7  # of singular values, once the covariates are standardised


@dataclass(frozen=True)
class Variant:
    """One of the six models.

    `smoothed` says that the smoothing parameter ρ is unknown; otherwise it is 1. `own_variance` and
    `own_coefficients` say what each cluster has to itself.
    """

    name: str
    smoothed: bool
    own_variance: bool
    own_coefficients: bool

    @property
    def clustered(self) -> bool:
        return self.smoothed or self.own_variance


# A cluster with its own coefficients has its own intercept, which absorbs the cluster effect of fh-c2 and
# fh-sc3. The size of that effect, γ̂, then changes neither η nor the other parameters, so it has no column.
VARIANTS: dict[str, Variant] = {
    model.name: model
    for model in (
        Variant("fh", smoothed=False, own_variance=False, own_coefficients=False),
        Variant("fh-c1", smoothed=False, own_variance=True, own_coefficients=False),
        Variant("fh-c2", smoothed=False, own_variance=True, own_coefficients=True),
        Variant("fh-sc1", smoothed=True, own_variance=False, own_coefficients=False),
        Variant("fh-sc2", smoothed=True, own_variance=True, own_coefficients=False),
        Variant("fh-sc3", smoothed=True, own_variance=True, own_coefficients=True),
    )
}


def variant_obstacle(model: Variant, data: ModelData, priors: str = "default") -> Notice | None:
    """Why these data cannot support the model, or None when they can."""
    if not model.clustered:
        return None
    labels = np.array(data.cluster_labels)
    if len(labels) < 2:
        return notice("needs_clusters", "{model} is left out: it needs two clusters or more.", model=model.name)
    terms = data.predictors.shape[1]
    needed = model.own_coefficients * terms + LEAST_AREAS if model.own_variance else 1
    # Shares of 0 or 1 alone would let a cluster's own coefficients run off without limit.
    informative = data.sampled & ~(data.on_bound & model.own_coefficients)
    counts = np.bincount(data.cluster[informative], minlength=len(labels))
    if (small := counts < needed).any():
        return notice(
            "cluster_too_small",
            "{model} is left out: each cluster needs at least {needed} sampled areas, and these have fewer: "
            "{clusters}. Fewer clusters would bring it back.",
            model=model.name,
            needed=needed,
            clusters=first_few(f"{label} ({count})" for label, count in zip(labels[small], counts[small], strict=True)),
        )
    if model.own_coefficients:
        covariates = _standardised(data)
        for code, label in enumerate(labels):
            rows = covariates[informative & (data.cluster == code)]
            _, singular, directions = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
            lost = np.abs(directions[singular < RANK_TOLERANCE * np.sqrt(len(rows))]).sum(axis=0) > 1e-4
            if lost.any():
                return notice(
                    "cluster_collinear",
                    "{model} is left out: within cluster {cluster}, these covariates are constant or "
                    "collinear: {terms}.",
                    model=model.name,
                    cluster=str(label),
                    terms=first_few(np.array(data.terms[1:])[lost]),
                )
    elif model.smoothed and priors == "paper" and (unseen := _unseen_by_cluster_means(data)) >= 2:
        return notice(
            "improper_posterior",
            "{model} is left out: under the paper's priors its posterior is improper, since the cluster means "
            "identify only {rank} of the {terms} coefficients. The default priors have no such limit.",
            model=model.name,
            rank=terms - unseen,
            terms=terms,
        )
    return None


def _standardised(data: ModelData) -> Floats:
    covariates = data.predictors[:, 1:]
    return np.asarray((covariates - covariates.mean(axis=0)) / covariates.std(axis=0))


def _unseen_by_cluster_means(data: ModelData) -> int:
    """k = p − the rank of X's cluster means. With flat δ, the density of ρ goes like ρ^(0.1 − k) near 0."""
    covariates = _standardised(data)
    if covariates.shape[1] == 0:
        return 0
    means = np.array([covariates[data.cluster == c].mean(axis=0) for c in range(len(data.cluster_labels))])
    return len(means.T) - int(np.linalg.matrix_rank(means, tol=RANK_TOLERANCE))
