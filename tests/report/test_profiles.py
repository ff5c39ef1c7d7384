"""The one-page profiles of areas."""

import re
from pathlib import Path

import pytest
from pypdf import PdfReader

import fhsc
from fhsc.errors import InputError
from fhsc.geometry.sheet import map_sheet
from fhsc.report.profiles import content, publish
from fhsc.report.profiles.files import chosen_rows, file_stems
from fhsc.report.view import View
from tests.report.support import numbers_after, pdf_text, squeezed, with_estimates, with_files, with_settings
from tests.report.variations import with_periods, with_ranks_and_totals

LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="300" height="200"><rect width="300" height="200"/></svg>'


@pytest.fixture(scope="module")
def full(results):
    return with_periods(with_ranks_and_totals(results))


@pytest.fixture
def html_only(monkeypatch):
    monkeypatch.setattr(publish, "write_pdf", lambda *_, **__: False)


def words_of(path):
    return squeezed(re.sub(r"<[^>]+>", " ", path.read_text(encoding="utf-8").split("</style>")[1]))


def busiest(results):
    """The row of the area with the most neighbours, and their rows."""
    adjacent = map_sheet(results.boundaries).adjacent
    row = max(range(len(adjacent)), key=lambda area: len(adjacent[area]))
    return row, adjacent[row]


def test_a_profile_gives_the_areas_figures_and_its_neighbours(full, tmp_path):
    areas = full.estimates.query("period == '2020'").reset_index()
    position, neighbours = busiest(full)
    row, first = areas.iloc[position], areas.iloc[neighbours[0]]
    html, pdf = publish.write_profiles(full, tmp_path, [row["area"]])
    assert (html, pdf) == tuple(tmp_path / "profiles" / f"{row['area']}.{kind}" for kind in ("html", "pdf"))
    text = words_of(html)
    assert f"{row['name']} {row['region']} · Code {row['area']} · 2020" in text
    assert f"95% interval: {row['lower']:.1%} to {row['upper']:.1%}" in text
    assert f"{row['rank_median']:,.0f} Median rank of 1,100" in text
    assert f"{row['rank_lower']:,.0f} to {row['rank_upper']:,.0f}" in text
    assert f"{row['total_lower']:,.0f} to {row['total_upper']:,.0f}" in text
    assert f"+{100 * row['estimate'] * (1 - 1 / 1.03):.1f} Change since 2017" in text
    printed = numbers_after(pdf_text(pdf), first["name"], 3)
    assert printed == [round(100 * first[key], 1) for key in ("estimate", "lower", "upper")]
    assert f"Of its {len(neighbours)} neighbours" in text


def test_the_fullest_profile_fits_one_letter_page_in_the_house_style(results, tmp_path):
    long = "Saint Alaxis of the Seven Lanterns and the Far Southern Shores, "
    names = long + results.estimates["area"] + long
    flags = ["caution", "unreliable"] * (len(names) // 2)
    crowded = with_estimates(results, name=names, flag=flags, extrapolated=True, moved_far=True, sampled=False)
    style = {"paper": "letter", "office": long * 2, "source": long * 2, "counted": long, "worst": "lowest"}
    style["colours"] = {"primary": "#123456", "accent": "#abcdef"}
    crowded = with_settings(with_periods(with_ranks_and_totals(crowded)), title=long * 4, report=style)
    code = results.estimates["area"][busiest(results)[0]]
    html, pdf = publish.write_profiles(with_files(crowded, {"logo.svg": LOGO}), tmp_path, code, language="es")
    assert [tuple(page.mediabox[2:]) for page in PdfReader(pdf).pages] == [(612, 792)]
    assert all(part in html.read_text("utf-8") for part in ('lang="es"', "#123456", 'class="logo"', "Junto a sus"))


def test_a_suppressed_area_shows_no_figure_in_its_own_profile_or_its_neighbours(results, tmp_path, html_only):
    position, neighbours = busiest(results)
    ranked = with_ranks_and_totals(results)
    areas = ranked.estimates.copy()
    secret = {"estimate": 0.9871, "lower": 0.9712, "upper": 0.9934, "direct": 0.9645, "total": 876543.0}
    areas.loc[position, [*secret, "flag"]] = [*secret.values(), "unreliable"]
    hidden = with_settings(with_estimates(ranked, **areas), quality={"suppress": True}, report={"withheld_mark": "S"})
    beside = next(
        n for n in neighbours if position in map_sheet(results.boundaries).adjacent[n][:7] and areas["flag"][n] == "ok"
    )
    own, other = map(words_of, publish.write_profiles(hidden, tmp_path, areas["area"][[position, beside]]))
    assert "is suppressed, because it is unreliable" in own
    for text in (own, other):
        assert f"{areas['name'][position]} S S S S S" in text
        assert not re.search(r"98\.7|97\.1|99\.3|96\.5|876,543", text)
    assert "Rank" not in own
    assert f"{areas['rank_lower'][beside]:,.0f} to {areas['rank_upper'][beside]:,.0f} Rank of" in other


def test_results_of_format_1_and_those_with_no_map_have_profiles(bare, tmp_path, html_only):
    for results in (bare, fhsc.load(Path(__file__).parents[1] / "results" / "format-1")):
        row, view = results.estimates.iloc[2], View.of(results)
        (page,) = publish.write_profiles(results, tmp_path, row["area"])
        assert f"95% interval: {view.value(row['lower'])} to {view.value(row['upper'])}" in words_of(page)
    assert [figure.caption for figure in content.profile(View.of(bare), 2).figures] == [
        "Among all areas, with its 95% interval"
    ]


def test_file_names_are_safe_and_distinct_for_any_code(bare):
    codes = [
        "05001",
        "../../up",
        "a/b",
        "a\\b",
        "a:b",
        "CON",
        "nul",
        "ab",
        "AB",
        "北京",
        "上海",
        "é" * 300,
        "-rf",
        "x.",
    ]
    results = with_estimates(bare, area=[*codes, *bare.estimates["area"][len(codes) :]])
    stems = file_stems(View.of(results), range(len(codes)))
    assert stems[0] == "profiles/05001"
    assert all(re.fullmatch(r"profiles/[A-Za-z0-9][A-Za-z0-9-]{0,39}~[0-9a-f]{8}", stem) for stem in stems[1:])
    assert len({stem.casefold() for stem in stems}) == len(codes)


def test_codes_are_taken_as_people_type_them(results):
    view, (first, second) = View.of(results), results.estimates["area"][:2]
    assert chosen_rows(view, [f"{second}, {first}", int(first)]) == [1, 0]
    name = results.estimates["name"][0]
    with pytest.raises(InputError, match=rf"No area has the code '{name}', '0'\. .* such as {first} for {name}"):
        chosen_rows(view, [name, "0", first])
    with pytest.raises(InputError, match="No area was named for a profile"):
        chosen_rows(view, [])


def test_profiles_add_up_and_spare_the_users_files(bare, tmp_path, html_only):
    for code in ("1", "2", "1"):
        publish.write_profiles(bare, tmp_path, code)
    assert sorted(path.name for path in (tmp_path / "profiles").iterdir()) == ["1.html", "2.html"]
    (tmp_path / "profiles" / "3.pdf").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite profiles/3\.pdf"):
        publish.write_profiles(bare, tmp_path, ["4", "3"])
    assert (tmp_path / "profiles" / "3.pdf").read_text() == "mine"
    assert not (tmp_path / "profiles" / "4.html").exists()
