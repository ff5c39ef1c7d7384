"""The EBLUP under `fh`, `fh-c1` and `fh-c2`, whose area effects are independent."""

import numpy as np

from fhsc.models.data import ModelData
from fhsc.models.eblup.bootstrap import bootstrap_mse
from fhsc.models.eblup.components import estimate_components, variance_and_bias
from fhsc.models.eblup.prediction import coefficient_loads, predict
from fhsc.models.eblup.solution import Predicted
from fhsc.models.eblup.support import regressions
from fhsc.models.eblup.working import working_data
from fhsc.values import Floats


def solve_independent(
    data: ModelData, model: str, method: str, replicates: int, generator: np.random.Generator
) -> Predicted:
    """Fit the model. With `replicates`, the MSE comes from a bootstrap too."""

    def from_regression(working: ModelData) -> tuple[Floats, Floats]:
        mean, spread = np.empty((2, len(data.y)))
        for areas, regression in regressions(working, model, method):
            fit = estimate_components(regression, method)
            mean[areas] = (regression.initial_fit + fit.coefficients) @ regression.basis
            spread[areas] = fit.sigma2[regression.group]
        return mean, spread

    parts = [
        (areas, regression, estimate_components(regression, method))
        for areas, regression in regressions(working_data(data, from_regression), model, method)
    ]
    (estimate, mse, replicated), terms = np.empty((3, len(data.y))), parts[0][1].terms
    loads = np.zeros((len(data.y), len(parts), terms))
    for place, (areas, regression, fit) in enumerate(parts):
        prediction = predict(regression, fit, method)
        estimate[areas], mse[areas] = prediction.estimate, prediction.mse
        loads[areas, place] = coefficient_loads(regression, fit).T
        if replicates:
            replicated[areas] = bootstrap_mse(regression, fit, method, replicates, generator)
    return Predicted(
        estimate=estimate,
        mse=mse,
        bootstrap_mse=replicated if replicates else None,
        loads=loads.reshape(len(data.y), -1),
        sigma2=np.concatenate([fit.sigma2 for _, _, fit in parts]),
        sigma2_sd=np.sqrt(np.concatenate([variance_and_bias(p, fit, method)[0] for _, p, fit in parts])),
        sizes=np.concatenate([p.sizes for _, p, _ in parts]),
        coefficients=np.array([p.to_coefficients @ (p.initial_fit + fit.coefficients) for _, p, fit in parts]),
        coefficient_sd=np.array([np.linalg.norm(p.to_coefficients @ fit.whitener.T, axis=1) for _, p, fit in parts]),
        deviance=sum(fit.residual @ fit.residual - np.log(fit.weight).sum() for _, _, fit in parts),
    )
