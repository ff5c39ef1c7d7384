"""The count of a census's households that enter no figure, and the doubts that it raises."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fhsc.errors import doubt
from fhsc.study.settings.census import CensusSettings

_MOST_CODES = 8  # of unknown areas, for the message


@dataclass(eq=False)
class Omissions:
    """Households with no known area, size or group, or no value for `where`. Those of a census's parts add up.

    `unknown` has some codes of unknown areas. Of the conditions that `where` has `listed`, some household `matched`.
    """

    unplaced: int = 0
    sizeless: int = 0
    ungrouped: int = 0
    undecided: int = 0
    unknown: set[str] = field(default_factory=set)
    listed: set[str] = field(default_factory=set)
    matched: set[str] = field(default_factory=set)

    def __add__(self, other: "Omissions") -> "Omissions":
        return Omissions(
            self.unplaced + other.unplaced,
            self.sizeless + other.sizeless,
            self.ungrouped + other.ungrouped,
            self.undecided + other.undecided,
            self.unknown | other.unknown,
            self.listed | other.listed,
            self.matched | other.matched,
        )

    def note_unknown(self, codes: Iterable[str]) -> None:
        self.unknown = set(sorted({*self.unknown, *codes})[:_MOST_CODES])

    def question(self, settings: CensusSettings) -> None:
        """Raise a doubt for each way in which households were lost."""
        if self.unplaced:
            doubt(
                "census_unplaced",
                "Census households with no area code, or one that the area table lacks ({count:,}), are left out of "
                "every figure. Codes: {codes}.",
                remedy="Correct the codes, add the areas to the table, or leave these rows out with where in [census].",
                setting="census.area",
                column=settings.area,
                count=self.unplaced,
                codes=sorted(self.unknown)[:_MOST_CODES] or "-",
            )
        if self.sizeless:
            doubt(
                "census_sizes_missing",
                "Census households with nothing in '{column}' ({count:,}) are left out of every figure.",
                remedy="Fill in their sizes, with 0 for an empty dwelling.",
                setting="census.household_size",
                column=settings.household_size,
                count=self.sizeless,
            )
        if self.ungrouped:
            doubt(
                "census_ungrouped",
                "Census households with no group, or one that the survey lacks ({count:,}), are left out of every "
                "figure.",
                remedy="Give the groups the same labels in both files, and merge any that the survey missed.",
                setting="groups.by",
                count=self.ungrouped,
            )
        if self.undecided:
            doubt(
                "census_where_missing",
                "Census households with no value in a column of where ({count:,}) are left out of every figure.",
                remedy="Fill the values in.",
                setting="census.where",
                count=self.undecided,
            )
        if unmatched := sorted(self.listed - self.matched):
            doubt(
                "census_where_unmatched",
                "In [census], where lists what no household has: {values}.",
                remedy="If a value is misspelt, its households are lost: correct it, or else remove it.",
                setting="census.where",
                values=unmatched,
            )
