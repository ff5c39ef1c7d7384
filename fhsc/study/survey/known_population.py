"""The populations by which Horvitz-Thompson estimates divide, checked against the weights."""

import numpy as np

from fhsc.errors import bad_setting, doubt, first_few
from fhsc.study.survey.placement import Placement
from fhsc.survey.linearisation import Linearised
from fhsc.values import Floats

_FARTHEST = 1.5  # the ratio, either way, of the weights' sum to the sampled areas' population


def checked_population(population: Floats | None, domains: Linearised, placement: Placement) -> Floats:
    """Each sampled area needs one, and the weights must count the same units."""
    if population is None:
        raise bad_setting(
            "survey.estimator",
            'estimator = "horvitz-thompson" divides by each area\'s population, and takes no groups.',
            "Give population, or remove estimator.",
        )
    sampled = domains.size > 0
    if (lacking := sampled & ~(population > 0)).any():
        names = first_few(np.array(placement.names, dtype=object)[lacking])
        raise bad_setting("areas.population", f"These sampled areas have no population: {names}.", "Give each one.")
    ratio = domains.total_weight.sum() / population[sampled].sum()
    if not 1 / _FARTHEST < ratio < _FARTHEST:
        doubt(
            "weights_miss_population",
            "The weights add up to {ratio:.3g} times the population of the sampled areas, and the Horvitz-Thompson "
            "estimates are off by about that factor.",
            remedy="Use weights that count the units of that population, or remove estimator.",
            setting="survey.estimator",
            ratio=ratio,
        )
    return population
