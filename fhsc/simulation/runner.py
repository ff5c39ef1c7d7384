"""Running a study's replicates, keeping them, and gathering what they found."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fhsc.errors import InputError, Notice, emit, quietly
from fhsc.progress import progress_meter
from fhsc.results.csv_files import write_csv
from fhsc.results.destination import Destination
from fhsc.simulation import checkpoints
from fhsc.simulation.checkpoints import Replicate
from fhsc.simulation.scores import Row
from fhsc.simulation.summary import summarise
from fhsc.values import check_count
from fhsc.workers import Failure, check_workers, run_tasks

_OUTPUTS = ("summary.csv", "replicates.csv", "failures.csv", "warnings.csv", "summary.png", "sizes.png")


@dataclass(frozen=True, eq=False)
class Simulation:
    """The results of a simulation study. The `simulate_` functions return it; docs/simulation.md has its columns.

    Attributes
    ----------
    summary : DataFrame
        A row for each scenario, estimator and group of areas. It has the true and the reported mean squared error and
        the coverage of the 95% intervals, each with its Monte Carlo standard error in a column that ends in `_mcse`.
    replicates : DataFrame
        The same rows for each replicate, with means over the group's areas.
    failures : DataFrame
        The `replicate` and `error` of each one that failed, and so is in neither table.
    warnings : DataFrame
        Each kind of warning: its `code`, how many `replicates` gave it, and an `example`.

    Examples
    --------
    >>> import fhsc
    >>> import pandas as pd
    >>> census = pd.DataFrame({"code": range(20), "people": 100, "share": [0.2, 0.3, 0.4, 0.5] * 5})
    >>> study = {
    ...     "indicator": "proportion",
    ...     "areas": {"id": "code", "weights": "people"},
    ...     "model": {"formula": "1", "models": ["fh"], "draws": 200},
    ... }
    >>> found = fhsc.simulate_design(study, truth="share", areas=census, replicates=2, workers=1, progress=False)
    >>> found.replicates["replicate"].unique().tolist(), len(found.failures)
    ([1, 2], 0)
    """

    summary: pd.DataFrame
    replicates: pd.DataFrame = field(repr=False)
    failures: pd.DataFrame = field(repr=False)
    warnings: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A simulation study, ready to run.

    `replicate` draws one data set and scores the estimators on it, and `settings` hold all that it depends on.
    `baseline` names the estimator that the others are compared with.
    """

    title: str
    settings: Mapping[str, Any]
    replicate: Callable[[np.random.Generator], list[Row]]
    baseline: str | None = None


@dataclass(frozen=True)
class Execution:
    """How many replicates to run, and where."""

    replicates: int
    seed: int
    out: str | Path | None
    workers: int | None
    dask: str | None
    progress: bool

    def __post_init__(self) -> None:
        check_count("replicates", self.replicates, 2)
        check_count("seed", self.seed, 0)
        check_workers(self.workers, self.dask)


def replicate_generator(seed: int, number: int) -> np.random.Generator:
    """The random stream of a replicate, numbered from 1. Stream 0 is for what all of them share."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def fitting_seed(rng: np.random.Generator) -> int:
    """A replicate's own seed for its fits, so that their Monte Carlo error averages out too."""
    return int(rng.integers(2**32))


def simulate(experiment: Experiment, execution: Execution, inputs: Sequence[Path] = ()) -> Simulation:
    """Run the replicates that the folder lacks, and summarise them all. The `inputs` are never overwritten."""
    if execution.out is None:
        return _gather(*_run_replicates(experiment, execution, {}, lambda *_: None), experiment.baseline)
    folder, settings = Path(execution.out), {**experiment.settings, "seed": int(execution.seed)}
    destination = Destination(folder, ("simulation",), inputs)

    def keep(number: int, replicate: Replicate) -> None:
        checkpoints.claim(folder, settings)
        checkpoints.save(folder, number, replicate)

    with destination.held():
        release = checkpoints.check(folder, settings)
        done = checkpoints.restore(folder, execution.replicates)
        if release is not None:
            return _summarise_stored(done, release, experiment, destination)
        destination.check(_OUTPUTS)
        simulation = _gather(*_run_replicates(experiment, execution, done, keep), experiment.baseline)
        checkpoints.claim(folder, settings)
        _write(simulation, experiment.title, destination)
    return simulation


def _run_replicates(
    experiment: Experiment, execution: Execution, done: dict[int, Replicate], keep: Callable[[int, Replicate], None]
) -> tuple[dict[int, Replicate], dict[int, Failure]]:
    """The finished replicates and the failures, by number, after running those that are not `done`."""
    total, failed = execution.replicates, {}
    numbers = [number for number in range(1, total + 1) if number not in done]
    task = partial(_replicate, experiment.replicate, execution.seed)
    with (
        progress_meter("Replicates", len(done), total, shown=execution.progress) as advance,
        closing(run_tasks(task, numbers, workers=execution.workers, dask=execution.dask)) as outcomes,
    ):
        for position, outcome in outcomes:
            if isinstance(outcome, Failure):
                failed[numbers[position]] = outcome
            else:
                done[numbers[position]] = outcome
                keep(numbers[position], outcome)
            advance()
    if not done and all(failure.bad_input for failure in failed.values()):
        raise InputError(f"All {total} replicates failed. The first: {failed[1].message}", code="replicates_failed")
    return dict(sorted(done.items())), dict(sorted(failed.items()))


def _summarise_stored(
    done: Mapping[int, Replicate], release: str, experiment: Experiment, destination: Destination
) -> Simulation:
    """Another release's replicates can't be mixed with new ones, so none is run. Its tables stay if it wrote any."""
    message = (
        f"fhsc {release} began the simulation in {destination.folder}, so it is not extended. These are the figures of "
        f"its {len(done)} replicates, under the settings in its simulation.json and on the data as they were then."
    )
    remedy = "For this release and today's study, name another folder."
    if not done:
        raise InputError(message, code="other_simulation", remedy=remedy)
    emit(Notice("other_release", f"{message} {remedy}", remedy=remedy))
    simulation = _gather(done, {}, experiment.baseline)
    if not any((destination.folder / name).exists() for name in _OUTPUTS):
        _write(simulation, f"{experiment.settings['simulation']} simulation by fhsc {release}", destination)
    return simulation


def _replicate(function: Callable[[np.random.Generator], list[Row]], seed: int, number: int) -> Replicate:
    """Run one replicate. A doubt about the sample that it drew itself is counted with its warnings."""
    messages: dict[str, str] = {}

    def note(kind: str, _: int) -> None:
        messages.setdefault("floating_point", f"A computation met a floating-point fault: {kind}.")

    with quietly() as notices, np.errstate(divide="call", over="call", invalid="call", call=note):
        rows = function(replicate_generator(seed, number))
    for item in notices:
        messages.setdefault(item.code, item.message)
    return Replicate(rows, messages)


def _gather(done: Mapping[int, Replicate], failed: Mapping[int, Failure], baseline: str | None) -> Simulation:
    replicates = pd.DataFrame([{"replicate": number, **row} for number, one in done.items() for row in one.rows])
    messages: dict[str, list[str]] = {}
    for one in done.values():
        for code, message in one.warnings.items():
            messages.setdefault(code, []).append(message)
    simulation = Simulation(
        summarise(replicates, baseline) if done else pd.DataFrame(),
        replicates,
        pd.DataFrame([(number, one.message) for number, one in failed.items()], columns=["replicate", "error"]),
        pd.DataFrame(
            [(code, len(texts), texts[0]) for code, texts in messages.items()],
            columns=["code", "replicates", "example"],
        ),
    )
    _warn_of_replicates(simulation, len(done) + len(failed))
    return simulation


def _write(simulation: Simulation, title: str, destination: Destination) -> None:
    from fhsc.simulation.figures import draw_figures

    if len(simulation.replicates):
        title += f"\n{simulation.replicates['replicate'].nunique():,} replicates"
    if len(simulation.failures):
        title += f", {len(simulation.failures):,} more failed"
    with destination.staged() as places:
        staging = places["simulation"]
        for name in ("failures", "warnings"):
            write_csv(getattr(simulation, name), staging / f"{name}.csv")
        if len(simulation.summary):
            write_csv(simulation.summary, staging / "summary.csv")
            write_csv(simulation.replicates, staging / "replicates.csv")
            for name, figure in draw_figures(simulation.summary, title).items():
                figure.savefig(staging / f"{name}.png", dpi=130)


def _warn_of_replicates(simulation: Simulation, total: int) -> None:
    """Pass on the replicates' warnings and failures. They reach no report, so they have no translation."""
    for code, count, example in simulation.warnings.itertuples(index=False):
        emit(Notice(code, f"In {count} of {total} replicates, as in this one: {example}", {}))
    if count := len(simulation.failures):
        message = f"{count} of {total} replicates FAILED, so the figures describe only the others."
        emit(Notice("replicates_failed", f"{message} The first: {simulation.failures['error'].iloc[0]}", {}))
