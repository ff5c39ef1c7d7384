"""The one pass over a census, whose parts are shared among this machine's cores or a Dask cluster's workers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap

import pandas as pd

from fhsc.errors import InputError, Notice, emit, quietly
from fhsc.files.pieces import Piece
from fhsc.models.unit.census import CensusScorer, CensusSummary
from fhsc.models.unit.households import Households
from fhsc.progress import progress_meter
from fhsc.study.census.omissions import Omissions
from fhsc.study.census.reading import CensusReader
from fhsc.values import Floats
from fhsc.workers import Failure, check_workers, run_tasks

_FEW_PARTS = 2  # which are read sooner than other processes start

# The workers, the scheduler's address, and whether to show progress. A study that is one of many tasks reads alone.
_sharing: ContextVar[tuple[int | None, str | None, bool]] = ContextVar("census workers", default=(1, None, False))


@contextmanager
def census_workers(workers: int | None = None, dask: str | None = None, *, progress: bool = True) -> Iterator[None]:
    """Say who reads any census within this block."""
    check_workers(workers, dask)
    token = _sharing.set((workers, dask, progress))
    try:
        yield
    finally:
        _sharing.reset(token)


@dataclass(frozen=True, eq=False)
class ScannedPart:
    """What a worker sends back, which holds no household."""

    summary: CensusSummary
    omitted: Omissions
    notices: Sequence[Notice]


def summarise_census(reader: CensusReader, scorer: CensusScorer, columns: Mapping[str, Floats]) -> CensusSummary:
    """The census's summary, with these further covariates of each row.

    The parts are added in their own order, so the result is the same to the last bit whoever reads them.
    """
    parts, (workers, dask, shown) = reader.parts(), _sharing.get()
    if reader.frame is not None or (workers is None and dask is None and len(parts) <= _FEW_PARTS):
        workers, dask = 1, None
    summary, omitted, added = scorer.summarise([]), Omissions(), 0
    waiting: dict[int, ScannedPart | Failure] = {}
    with (
        closing(run_tasks(partial(_scan, reader, scorer, columns), parts, workers=workers, dask=dask)) as outcomes,
        progress_meter("Census", 0, len(parts), shown=shown and len(parts) > 1) as advance,
    ):
        for position, outcome in outcomes:
            advance()
            waiting[position] = outcome
            while added in waiting:
                part, added = _sound(waiting.pop(added)), added + 1
                summary, omitted = summary + part.summary, omitted + part.omitted
                for item in part.notices:
                    emit(replace(item, accepted=False))
    omitted.question(reader.settings)
    return summary


def census_households(
    reader: CensusReader, columns: Mapping[str, Floats], part: Sequence[Piece]
) -> Iterator[Households]:
    """The chunks of a part of the census, with these further covariates of each row."""
    for chunk in starmap(Households, reader.read(part)):
        yield replace(chunk, covariates=with_row_columns(chunk, columns))


def with_row_columns(households: Households, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """The households' covariates, with those of their rows."""
    return households.covariates.assign(**{name: values[households.row] for name, values in columns.items()})


def _scan(
    reader: CensusReader, scorer: CensusScorer, columns: Mapping[str, Floats], part: Sequence[Piece]
) -> ScannedPart:
    reader = replace(reader, omitted=Omissions())
    with quietly() as notices:
        summary = scorer.summarise(census_households(reader, columns, part))
    return ScannedPart(summary, reader.omitted, notices)


def _sound(outcome: ScannedPart | Failure) -> ScannedPart:
    if not isinstance(outcome, Failure):
        return outcome
    if outcome.bad_input:
        raise InputError.of(outcome.faults)
    raise RuntimeError(f"A part of the census could not be read. {outcome.message}")
