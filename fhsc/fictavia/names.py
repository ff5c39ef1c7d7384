"""Invented place names, some accented and some long enough to test a page's layout."""

import numpy as np

STARTS = [
    "Al",
    "Bran",
    "Cael",
    "Dor",
    "Él",
    "Fen",
    "Gal",
    "Hal",
    "Isk",
    "Jor",
    "Kel",
    "Lum",
    "Mir",
    "Nev",
    "Ør",
    "Pel",
    "Quil",
    "Rav",
    "Syl",
    "Tal",
    "Ul",
    "Vel",
    "Wyn",
    "Yr",
    "Zan",
    "Ñir",
]
MIDDLES = ["a", "e", "i", "o", "u", "ave", "ori", "ume", "ithe", "ola", "é", "á", "ü"]
ENDS = [
    "brel",
    "dune",
    "fyr",
    "goth",
    "lith",
    "mere",
    "nwick",
    "phel",
    "quen",
    "rith",
    "skar",
    "thorn",
    "vane",
    "wyth",
    "xis",
    "zor",
]
REGION_ENDS = ["andor", "evia", "omark", "ithia", "úria", "essary", "ovane"]
FORMS = {
    "{}": 0.82,
    "Port {}": 0.03,
    "Upper {}": 0.03,
    "New {}": 0.03,
    "{} Falls": 0.03,
    "{}-on-the-Marsh": 0.02,
    "Saint {} of the Seven Lanterns": 0.02,
    "{} and the Outer Whispering Hills": 0.02,
}


def area_names(count: int, generator: np.random.Generator) -> list[str]:
    """Different names for `count` areas."""
    stems = _draw([start + middle + end for start in STARTS for middle in MIDDLES for end in ENDS], count, generator)
    forms = generator.choice(list(FORMS), count, p=list(FORMS.values())).tolist()
    return [form.format(stem) for form, stem in zip(forms, stems, strict=True)]


def region_names(count: int, generator: np.random.Generator) -> list[str]:
    """Different names for `count` regions, the last of them long."""
    names = _draw([start + end for start in STARTS for end in REGION_ENDS], count, generator)
    return [*names[:-1], f"{names[-1]} and the Far Southern Shores"]


def _draw(words: list[str], count: int, generator: np.random.Generator) -> list[str]:
    """The words in random order, and again with a number when they run out."""
    order = generator.permutation(len(words)).tolist()
    places = (divmod(index, len(words)) for index in range(count))
    return [words[order[place]] + (f" {lap + 1}" if lap else "") for lap, place in places]
