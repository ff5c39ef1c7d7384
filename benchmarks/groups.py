"""Time and peak memory of a study of ten groups, against ten studies of one group each, on synthetic records.

    python benchmarks/groups.py [--areas N]

Neither side refits for the sensitivity to smoothing, which a study of groups does not do. The exit status is 1 if a
target is missed. Needs Linux.
"""

import argparse
import resource
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr
from timing import figure, once, print_machine, print_table, verdict

import fhsc

GROUPS, PSUS, RECORDS_A_PSU, REGIONS = 10, 5, 20, 27
MOST_MEGABYTES = 2000
STUDY = {
    "areas": {"id": "code", "region": "region", "longitude": "longitude", "latitude": "latitude"},
    "survey": {"area": "code", "value": "poor", "weight": "weight", "stratum": "code", "psu": "psu"},
    "model": {"formula": "x0 + x1 + x2 + x3"},
    "variance": {"sensitivity": False},
}


def country(count):
    """The areas, the population of their groups, and a clustered survey of a quarter of them."""
    rng = np.random.default_rng(1)
    x, place = rng.normal(size=(count, 4)), rng.uniform(size=(count, 2))
    areas = pd.DataFrame(x, columns=["x0", "x1", "x2", "x3"]).assign(code=np.arange(count) + 1)
    areas = areas.assign(longitude=10 * place[:, 0], latitude=10 * place[:, 1], region=(place[:, 0] * REGIONS) // 1)
    level = x @ [0.3, 0.2, 0.1, 0] + 0.2 * np.sin(2 * x[:, 3]) + 0.3 * np.sin(9 * place[:, 1]) - 0.6
    eta = (level + rng.normal(0, 0.15, count))[:, None] + np.linspace(-0.4, 0.4, GROUPS) * (1 + 0.3 * x[:, :1])
    eta += rng.normal(0, 0.1, eta.shape)
    people = (rng.lognormal(7.5, 0.7, (count, 1)) * rng.uniform(0.7, 1.3, eta.shape)).round()
    groups = pd.DataFrame({"code": areas["code"].repeat(GROUPS), "age": np.tile(np.arange(GROUPS), count)})
    psu = np.arange(count // 4 * PSUS).repeat(RECORDS_A_PSU)
    area, age = psu // PSUS, rng.integers(GROUPS, size=len(psu))
    poor = rng.random(len(psu)) < ndtr(eta[area, age] + rng.normal(0, 0.3, psu.max() + 1)[psu])
    weight = 4 * people.sum(axis=1)[area] / (PSUS * RECORDS_A_PSU)
    records = pd.DataFrame({"code": area + 1, "psu": psu, "age": age, "poor": poor.astype(int), "weight": weight})
    return areas, groups.assign(people=people.ravel()), records


def separately(areas, groups, records):
    for age, own in groups.groupby("age"):
        changes = {"areas": STUDY["areas"] | {"population": "people"}}
        changes["survey"] = STUDY["survey"] | {"where": {"age": [int(age)]}}
        fhsc.run(STUDY | changes, areas=areas.assign(people=own["people"].to_numpy()), survey=records)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--areas", type=int, default=5570)
    areas, groups, records = country(parser.parse_args().areas)
    warnings.simplefilter("ignore", fhsc.FhscWarning)
    run, study = fhsc.run, STUDY | {"groups": {"by": "age", "area": "code", "population": "people"}}
    _, together = once(lambda: run(study, areas=areas, survey=records, groups=groups))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    _, apart = once(lambda: separately(areas, groups, records))
    ratio = together.cpu / apart.cpu
    print_machine("cpu")
    print_table(
        ["Measure", "Value", "Must reach"],
        [
            ["Ten groups together, CPU seconds", figure(together.cpu)],
            ["Ten separate runs, CPU seconds", figure(apart.cpu)],
            ["Their ratio", figure(ratio), f"1 or less: {verdict(ratio <= 1)}"],
            ["Peak memory, MB", figure(megabytes), f"under {MOST_MEGABYTES}: {verdict(megabytes < MOST_MEGABYTES)}"],
        ],
    )
    sys.exit(int(ratio > 1 or megabytes >= MOST_MEGABYTES))


if __name__ == "__main__":
    main()
