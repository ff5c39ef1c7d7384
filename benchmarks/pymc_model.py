"""`fh-sc2` under the paper's priors in PyMC, for one covariate and areas that are all sampled.

It has every advantage that algebra can give it. With η integrated out, cluster c has

    y_c ~ N(δ_0 + δ_1 (x̄_c + γ_c (x − x̄_c)), D_c + a_c I + b_c 11ᵀ),   a_c = σ_c² γ_c²,   b_c = σ_c² (1 − γ_c²) / n_c

so the likelihood needs six weighted sums a cluster and no matrix. The sampler moves in (log a_c, logit ρ), off the
ridge between σ_c² and ρ. δ can be integrated out too.
"""

import arviz
import numpy as np
import nutpie
import pandas as pd
import pymc
import pytensor.tensor as pt
from timing import once

CHAINS, TUNING, DRAWS = 2, 400, 10_000  # long chains, so that tuning is a small part of the time
RHO_SHAPE = 1.1


class Smoothed:
    """The data, and the algebra that serves both the sampler's graph and its draws."""

    def __init__(self, direct, variance, covariate, clusters):
        self.direct, self.variance = np.asarray(direct), np.asarray(variance)
        self.cluster = pd.factorize(clusters, sort=True)[0]
        self.sizes = np.bincount(self.cluster).astype(float)
        x = np.asarray((covariate - covariate.mean()) / covariate.std())
        self.centres = np.bincount(self.cluster, x) / self.sizes
        self.within = x - self.centres[self.cluster]
        self.y = self.direct - self.direct.mean()
        self.member = (self.cluster == np.arange(len(self.sizes))[:, None]).astype(float)
        u, y = self.within, self.y
        self.products = np.vstack([self.member * column for column in (1.0, u, y, u * u, u * y, y * y)])

    def regression(self, sums, gamma, a):
        """b_c, 1 + b_c Σw, and the V⁻¹ products of the intercept (0), the smoothed covariate (x) and y."""
        w, wu, wy, wuu, wuy, wyy = sums
        b = a * (gamma**-2 - 1) / self.sizes
        inflation = 1 + b * w
        shrink, centre = b / inflation, self.centres
        by_cluster = {
            "00": w / inflation,
            "0x": (centre * w + gamma * wu) / inflation,
            "0y": wy / inflation,
            "xx": centre * (centre * w + 2 * gamma * wu) / inflation + gamma**2 * (wuu - shrink * wu**2),
            "xy": centre * wy / inflation + gamma * (wuy - shrink * wu * wy),
            "yy": wyy - shrink * wy**2,
        }
        return shrink, inflation, {pair: value.sum(axis=-1) for pair, value in by_cluster.items()}

    def model(self, *, sample_coefficients):
        count = len(self.sizes)
        with pymc.Model() as model:
            start = np.r_[np.full(count, np.log(self.y.var() / 2)), 2.0, [0.0, 0.0] * sample_coefficients]
            point = pymc.Flat("point", shape=len(start), initval=start)
            log_a, logit_rho = point[:count], point[count]
            a, gamma = pt.exp(log_a), pt.sigmoid(logit_rho - np.log(self.sizes))
            total = a[self.cluster] + self.variance
            sums = pt.dot(self.products, 1 / total)
            _, inflation, p = self.regression([sums[k * count : (k + 1) * count] for k in range(6)], gamma, a)
            deviance = pt.log(total).sum() + pt.log(inflation).sum() + p["yy"]
            if sample_coefficients:  # the slope moves as γ̄ δ_1, which does not depend on ρ
                mean_gamma = pt.sigmoid(logit_rho - np.log(self.sizes.mean()))
                level, slope = point[count + 1], point[count + 2] / mean_gamma
                deviance += level * (level * p["00"] + 2 * slope * p["0x"] - 2 * p["0y"])
                deviance += slope * (slope * p["xx"] - 2 * p["xy"]) + 2 * pt.log(mean_gamma)
            else:
                level, slope, determinant = _least_squares(p)
                deviance += pt.log(determinant) - level * p["0y"] - slope * p["xy"]
            precision = gamma**2 / a  # 1 / σ² ~ Gamma(1, 1) and ρ ~ Beta, with the Jacobians of their coordinates
            prior = (pt.log(precision) - precision).sum() + RHO_SHAPE * (logit_rho - 2 * pt.softplus(logit_rho))
            pymc.Potential("posterior", prior - deviance / 2)
        return model

    def conditional_moments(self, a, gamma):
        """The mean and variance of η given each draw (rows) of a_c and γ_c."""
        weight = 1 / (a[:, self.cluster] + self.variance)
        shrink, _, p = self.regression(np.split(weight @ self.products.T, 6, axis=1), gamma, a)
        shrink, p = shrink[:, self.cluster], {pair: value[:, None] for pair, value in p.items()}
        level, slope, determinant = _least_squares(p)

        def solve(values):  # V⁻¹ values
            return weight * (values - shrink * ((weight * values) @ self.member.T)[:, self.cluster])

        one, x = solve(1.0), solve(self.centres[self.cluster] + gamma[:, self.cluster] * self.within)
        mean = self.direct - self.variance * (solve(self.y) - level * one - slope * x)
        from_coefficients = (p["xx"] * one**2 - 2 * p["0x"] * one * x + p["00"] * x**2) / determinant
        return mean, self.variance - self.variance**2 * (weight - shrink * weight**2 - from_coefficients)


def _least_squares(p):
    determinant = p["00"] * p["xx"] - p["0x"] ** 2
    level = (p["xx"] * p["0y"] - p["0x"] * p["xy"]) / determinant
    slope = (p["00"] * p["xy"] - p["0x"] * p["0y"]) / determinant
    return level, slope, determinant


def sample(data, *, sample_coefficients, seed=1):
    """Area estimates, their posterior variances, the smallest effective sample size, and the sampler's time.

    Neither compilation nor the work on the draws is timed.
    """
    compiled = nutpie.compile_pymc_model(data.model(sample_coefficients=sample_coefficients))
    settings = {"chains": CHAINS, "cores": 1, "seed": seed, "save_warmup": False, "progress_bar": False}
    nutpie.sample(compiled, tune=20, draws=20, **settings)
    trace, seconds = once(lambda: nutpie.sample(compiled, tune=TUNING, draws=DRAWS, **settings))

    count = len(data.sizes)
    points = trace.posterior["point"].to_numpy().reshape(CHAINS * DRAWS, -1)
    a, gamma = np.exp(points[:, :count]), 1 / (1 + data.sizes * np.exp(-points[:, [count]]))
    means, variances = data.conditional_moments(a, gamma)
    mse = variances.mean(axis=0) + means.var(axis=0)
    # Averaging conditional means takes most of the noise out of the area estimates, as it does in fhsc.
    sizes = np.r_[_ess(np.hstack([points, a / gamma**2]), "bulk"), _ess(means, "mean") * mse / means.var(axis=0)]
    return means.mean(axis=0), mse, sizes.min(), seconds


def _ess(draws, method):
    return np.array([float(arviz.ess(column.reshape(CHAINS, DRAWS), method=method)) for column in draws.T])
