"""Synthetic data, and the textbook formulas in dense matrices to hold the fits against."""

import numpy as np
import pandas as pd

from fhsc.domains import Domains, Key
from fhsc.errors import collect
from fhsc.models.data import ModelData
from fhsc.models.eblup.fit import fit_eblup
from fhsc.models.links import LINKS

METHODS = ["reml", "ml", "fh", "adjusted"]


def model_data(y, variance, predictors, cluster=None, transform="none"):
    cluster = np.zeros(len(y), dtype=np.intp) if cluster is None else cluster
    return ModelData(
        y=y,
        variance=variance,
        predictors=predictors,
        terms=("Intercept", *(f"x{k}" for k in range(1, predictors.shape[1]))),
        cluster=cluster,
        cluster_labels=tuple(str(c + 1) for c in range(cluster.max() + 1)),
        domains=Domains(Key("area", np.arange(len(y)), range(len(y)))),
        link=LINKS[transform],
        index=pd.RangeIndex(len(y)),
        direct=y,
        direct_variance=variance,
    )


def ordinary(seed, count=60, sigma2=(0.6, 1.0, 2.0), unsampled=6):
    """Three interleaved clusters, two covariates, and the first few areas unsampled."""
    rng = np.random.default_rng(seed)
    cluster = np.arange(count) % len(sigma2)
    predictors = np.column_stack([np.ones(count), rng.normal(size=(count, 2))])
    variance = rng.uniform(0.2, 1.2, count)
    y = rng.normal(predictors @ [3, 1, -0.5], np.sqrt(np.array(sigma2)[cluster] + variance))
    return model_data(y, variance, predictors, cluster).without(np.arange(count) < unsampled)


def nasty(seed, clusters=1):
    """Few areas, variances over many orders of magnitude, outliers, and clusters that disagree on β."""
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(clusters), rng.integers(6, 14, clusters))
    count, terms = len(cluster), rng.integers(1, 4)
    predictors = np.column_stack([np.ones(count), rng.normal(size=(count, terms - 1))])
    levels = 10 ** rng.uniform(-4, 2, 3)
    variance = rng.choice(levels, count) * rng.uniform(0.7, 1.4, count)
    y = rng.normal(size=count) * np.sqrt(variance) * rng.choice([0.5, 1, 6], count, p=[0.4, 0.4, 0.2])
    own = rng.normal(size=(clusters, terms)) * 10 ** rng.uniform(-2, 1.5)
    return model_data(y + (predictors * own[cluster]).sum(axis=1), variance, predictors, cluster)


def quiet_fit(data, **options):
    with collect():
        return fit_eblup(data, **options)


def deviances(data, sigma2, method):
    """−2 log-likelihood, less a constant, at each row of `sigma2`: one variance, or one a cluster."""
    keep = data.sampled
    x, y = data.predictors[keep], data.y[keep]
    sigma2 = np.atleast_2d(sigma2)
    total = data.variance[keep] + (sigma2[:, data.cluster[keep]] if sigma2.shape[1] > 1 else sigma2)
    basis, triangle = np.linalg.qr(x / np.sqrt(total)[:, :, None])
    scaled = y / np.sqrt(total)
    residual = scaled - np.einsum("gij,gj->gi", basis, np.einsum("gij,gi->gj", basis, scaled))
    value = np.log(total).sum(axis=1) + (residual**2).sum(axis=1)
    if method != "ml":
        value += np.log(np.diagonal(triangle, axis1=1, axis2=2) ** 2).sum(axis=1)
    return value - 2 * np.log(sigma2).sum(axis=1) if method == "adjusted" else value
