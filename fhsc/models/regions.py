"""Whether the data can support a random intercept for each region."""

import numpy as np

from fhsc.errors import Notice, notice
from fhsc.models.data import ModelData

_LEAST_REGIONS = 3


def region_obstacle(data: ModelData) -> Notice | None:
    """Why these data cannot support a region effect, or None when they can."""
    if _free_regions(data) >= _LEAST_REGIONS - 1:
        return None
    return notice(
        "region_effect_unsupported",
        "The region effect is left out: it needs sampled areas in at least {needed} regions that the formula does "
        "not already tell apart.",
        needed=_LEAST_REGIONS,
    )


def _free_regions(data: ModelData) -> int:
    """How many contrasts between the sampled regions the covariates leave to a region effect."""
    assert data.region is not None
    regions, region = np.unique(data.region[data.sampled], return_inverse=True)
    predictors = data.predictors[data.sampled]
    basis = np.linalg.qr(np.column_stack([predictors[:, 0], predictors[:, 1:] - predictors[:, 1:].mean(axis=0)]))[0]
    sums = np.zeros((len(regions), basis.shape[1]))
    np.add.at(sums, region, basis)
    cosines = np.linalg.svd(sums / np.sqrt(np.bincount(region))[:, None], compute_uv=False)
    return len(regions) - int((cosines > 1 - 1e-9).sum())
