"""The Metropolis-within-Gibbs sampler of Fúquene-Patiño, with dense matrices, as a reference for the engine.

It departs from the printed algorithms where those are in error:
- θ's conditional mean has A⁻¹D⁻¹y and Xδ, and η = A⁻¹θ is smoothed once;
- the step for ρ takes the density at η, which it holds fixed, and rejects ρ > 1;
- a cluster effect adds nothing to the shape of the Gamma distribution;
- `fh-sc3` has the prior det(X̃ᵀX̃)^½ on δ, without which its posterior is improper.

Independent chains run side by side along the first axis, so their spread gives the Monte Carlo error.
"""

import numpy as np

from tests.models.dense import OWN_VARIANCE, design, laplacian


def sample(areas, model, *, cluster_effect=0.0, chains=40, burn=200, keep=500, seed=1):
    """Each chain's means of η, η² and ρ, under the paper's priors."""
    rng = np.random.default_rng(seed)
    cluster, seen = areas.cluster.to_numpy(), areas.direct.notna().to_numpy()
    y, precision = areas.direct.fillna(0).to_numpy(), (1 / areas.variance).fillna(0).to_numpy()
    x, identity, penalty = design(areas, model), np.eye(len(areas)), laplacian(cluster)
    groups = np.eye(cluster.max() + 1)[cluster] if model in OWN_VARIANCE else np.ones((len(areas), 1))
    unshape = np.linalg.inv(identity + cluster_effect * np.equal.outer(cluster, cluster))
    spectrum, axes = np.linalg.eigh(penalty)
    spectrum = spectrum.round()

    def roughener(rho):  # A
        return identity + ((1 - rho) / rho)[:, None, None] * penalty

    def smoother(rho):  # A⁻¹
        return (axes / (1 + ((1 - rho) / rho)[:, None, None] * spectrum)) @ axes.T

    def normal(information, score):
        root = np.linalg.cholesky(information)
        return np.linalg.solve(information, score + root @ rng.normal(size=score.shape))

    def log_density_of_rho(rho, eta, delta, inverse_g):
        effects = roughener(rho) @ eta - x @ delta
        density = np.log1p(np.outer((1 - rho) / rho, spectrum)).sum(axis=1)  # log det A
        density += 0.1 * np.log(rho * (1 - rho)) - (effects.mT @ inverse_g @ effects)[:, 0, 0] / 2
        if model == "fh-sc3":
            smoothed = (smoother(rho) @ x)[:, seen]
            density += np.linalg.slogdet(smoothed.mT @ smoothed)[1] / 2
        return density

    rho = rng.uniform(0.3, 1, chains) if "sc" in model else np.ones(chains)
    delta, inverse_g = np.zeros((chains, x.shape[1], 1)), np.tile(unshape, (chains, 1, 1))
    step, totals = 0.05, [0.0, 0.0, 0.0]
    for sweep in range(burn + keep):
        smooth = smoother(rho)
        score = smooth @ (precision * y)[:, None] + inverse_g @ x @ delta
        theta = normal((smooth * precision) @ smooth + inverse_g, score)
        eta = smooth @ theta
        if "sc" in model:
            proposed = rho * np.exp(step * rng.normal(size=chains))
            proposed = np.where(proposed < 1, proposed, rho)
            before, after = (log_density_of_rho(r, eta, delta, inverse_g) + np.log(r) for r in (rho, proposed))
            accepted = (np.log(rng.random(chains)) < after - before) & (proposed != rho)
            rho = np.where(accepted, proposed, rho)
            theta = roughener(rho) @ eta
            if sweep < burn:
                step *= 1.1 if accepted.mean() > 0.6 else 1 / 1.1 if accepted.mean() < 0.4 else 1.0
        delta = normal(x.T @ inverse_g @ x, x.T @ inverse_g @ theta)
        effects = (theta - x @ delta)[..., 0]
        squares = (effects * (effects @ unshape)) @ groups
        inverse_variance = rng.gamma(groups.sum(axis=0) / 2 + 1, 1 / (squares / 2 + 1))
        inverse_g = (inverse_variance @ groups.T)[:, :, None] * unshape
        if sweep >= burn:
            totals = [t + v / keep for t, v in zip(totals, (eta[..., 0], eta[..., 0] ** 2, rho), strict=True)]
    return totals
