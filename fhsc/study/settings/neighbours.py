"""[neighbours]: which areas border on which, for the spatial EBLUP."""

from typing import Annotated

from pydantic import AfterValidator, Field

from fhsc.study.settings.files import TableSettings
from fhsc.study.settings.section import Listed, Name, distinct


class NeighbourSettings(TableSettings):
    """[neighbours]: a row for each pair of neighbouring areas, or a square matrix. Without it, [map] gives them."""

    pair: Annotated[tuple[Name, ...], Listed, Field(min_length=2, max_length=2), AfterValidator(distinct)] | None = None
    """The two columns of area codes, where other columns hold such codes too."""
    weight: Name | None = None
    """The column of each pair's weight, if it is not called "weight". Without one, all neighbours count the same."""
