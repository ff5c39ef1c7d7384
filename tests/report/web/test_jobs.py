"""A reader's ordinary jobs, on synthetic results with clear changes and withheld areas together.

They run in Chromium, or in Firefox where the environment has BROWSER_UNDER_TEST=firefox.
"""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from tests.report.support import with_details, with_estimates, with_settings
from tests.report.test_groups import labour, suppressed  # noqa: F401
from tests.report.web.support import csv_rows, download, page_of

NAMES = ["Joréquen", "Øréquen", "Øreskar", "Bogotá, D.C.", "Medellín", "Medellín", "Łódź", "San José-del Río", "La Paz"]
WITHHELD = ["0011", "0024"]
SEARCHES = {
    "oreskar": "0003",
    "orequen": "0002",
    "jorequen": "0001",
    "bogota dc": "0004",
    "BOGOTA D. C.": "0004",
    "medellin, antioquia": "0006",
    "antioquia medelin": "0006",
    "bogtoa": "0004",
    "lodz": "0007",
    "san jose del rio": "0008",
    "lapaz": "0009",
    "0019": "0019",
    "area 20": "0020",
}
MAP_WIDTH = "Math.round(document.querySelector('.shapes').getBoundingClientRect().width)"


@pytest.fixture(scope="module")
def mixed(full):
    """Area 6 is in Antioquia. Area 8 and region R5 clearly fell, and one shape has no estimate."""
    areas, changes = full.estimates, full.details["changes"]
    home = {areas["region"][5]: "Antioquia"}
    assert areas["region"][4] not in home and "R5" not in home
    fell = (changes["area"] == "0008") | ((changes["level"] == "region") & (changes["region"] == "R5"))
    rose = (changes["level"] == "region") & changes["region"].isin(home)
    steady = (changes["level"] == "region") & ~fell & ~rose
    size = changes["change"].mask(fell, -0.05).mask(rose, 0.04)
    half = ((changes["upper"] - changes["lower"]) / 2).mask(fell | rose, 0.01).mask(steady, 0.2)
    results = with_details(
        full,
        changes=changes.assign(change=size, lower=size - half, upper=size + half).replace({"region": home}),
        regions=full.details["regions"].replace({"region": home}),
    )
    results = with_estimates(
        results,
        name=areas["area"].map(dict(zip(areas["area"], NAMES, strict=False))).fillna(areas["name"]),
        region=areas["region"].replace(home),
        flag=areas["flag"].mask(areas["area"].isin(WITHHELD), "unreliable"),
    )
    shape = full.boundaries.shapes["0006"]
    beside = shapely.affinity.translate(shape, shape.bounds[2] - shape.bounds[0])
    results = replace(results, boundaries=replace(full.boundaries, others={"9999": beside}))
    return with_settings(results, quality={"suppress": True})


@pytest.fixture(scope="module")
def text(mixed):
    return page_of(mixed)


@pytest.fixture(scope="module")
def by_group(labour):  # noqa: F811
    return suppressed(labour, 0.01, 1)


def listed(reader):
    return reader.texts(".listing tbody th small")


def search(reader, query):
    reader.js("document.querySelector('#find').focus()")
    reader.type(query)
    reader.press("Enter")


def back(reader, fragment):
    reader.js("history.back()")
    reader.wait_for(f"location.hash === '{fragment}'")


def in_sight(reader):
    top, bottom = (reader.js(f"document.activeElement.getBoundingClientRect().{side}") for side in ("top", "bottom"))
    return 0 < (top + bottom) / 2 < reader.js("innerHeight")


def hidden(reader):
    """The codes of the shapes that are drawn as withheld, complements included."""
    fills = reader.js("[...document.querySelectorAll('.areas path')].map((path) => getComputedStyle(path).fill)")
    return [f"{place + 1:04}" for place, fill in enumerate(fills) if fill == "rgb(140, 140, 140)"]


def test_change_shows_every_size_and_marks_the_clear_ones(read, text, mixed):
    reader = read(text)
    assert reader.style("g[data-layer=change]", "display") == "none"
    reader.click("[value=change]")
    assert set(WITHHELD) <= set(hidden(reader))
    rows = mixed.details["changes"].query("level == 'area' and period == '2022'")
    rows = rows[~rows["area"].isin(hidden(reader))]
    rose = int((rows["lower"] > 0).sum())
    assert 0 < rose < len(rows) - 1
    assert reader.style("g[data-layer=change]", "display") != "none"
    assert len(reader.texts(".arrows path")) == rose + 1
    legend = reader.text(".legend.current")
    assert f"▲ Clear rise ({rose})" in legend and "▼ Clear fall (1)" in legend
    assert reader.texts(".regions-rise li") == ["Antioquia +4.0 (3.0 to 5.0)"]
    assert reader.texts(".regions-fall li") == ["R5 −5.0 (−6.0 to −4.0)"]
    for number, sign in ((8, -1), (16, 1)):  # the rise of area 16 is not clear
        red, _, blue = map(int, reader.style(f".areas path:nth-child({number})", "fill")[4:-1].split(","))
        assert np.sign(red - blue) == sign
    assert reader.style(".blank", "fill") == "rgb(228, 228, 228)" and "No value" in legend
    assert reader.js("document.querySelector('.blank').getBBox().width") > 0


def test_enter_opens_the_area_that_was_meant_whichever_region_is_chosen(read, text):
    reader, opened = read(text), {}
    for query in SEARCHES:
        reader.select("#within", "R5")
        search(reader, query)
        opened[query] = reader.js("location.hash").removeprefix("#area-")
    assert opened == SEARCHES
    search(reader, "0091")
    assert reader.text(".message") == "No area matches the search."


def test_focus_is_seen_and_returns_to_where_it_was(read, text):
    reader, focused = read(text), "document.activeElement"
    for start, closing in (
        ("#find", ["Escape"]),
        (".listing tbody tr:nth-child(3) a", ["Tab", "Enter"]),
        (".map", ["Escape"]),
    ):
        reader.js("document.querySelector(value).focus()", start)
        if start == "#find":
            reader.type("area 29")
        reader.press("Enter")
        assert reader.js(f"{focused}.matches('.profile.open h3')")
        assert reader.js(f"getComputedStyle({focused}).outlineStyle") == "solid"
        assert in_sight(reader)
        for key in closing:
            reader.press(key)
        assert reader.js(f"{focused}.matches(value)", start) and not reader.texts(".profile.open")
        assert reader.js(f"getComputedStyle({focused}).outlineStyle") == "solid"
        assert in_sight(reader)


def test_back_forward_and_close_restore_the_view(read, text):
    reader = read(text)

    def view():
        return reader.js("document.querySelector('#within').value"), listed(reader), reader.js(MAP_WIDTH)

    whole = view()
    search(reader, "area 19")
    assert view()[2] > whole[2]
    reader.click(".close")
    assert view() == whole
    reader.select("#within", "R5")
    reader.click("th[data-key=estimate] button")
    region = view()
    reader.click(".listing a[href='#area-0019']")
    area = view()
    reader.click(".comparison a[href='#area-0020']")
    neighbour = view()
    assert neighbour[0] == "" != area[0]
    back(reader, "#area-0019")
    assert view() == area and reader.text("#profile-name") == "Área 19"
    reader.js("history.forward()")
    reader.wait_for("location.hash === '#area-0020'")
    assert view() == neighbour
    reader.click(".close")
    assert view() == region


def test_a_phones_profile_gives_the_region_and_its_interval_legibly(read, text, mixed):
    reader = read(text, "#area-0006", width=375)
    row = (
        100
        * mixed.details["regions"]
        .query("region == 'Antioquia' and period == '2022'")[["estimate", "lower", "upper"]]
        .iloc[0]
    )
    said = "Antioquia: {:.1f}% (95% interval: {:.1f}% to {:.1f}%).".format(*row)
    assert f"the figure of its region, {said}" in reader.text(".remarks")
    assert f"{row.lower:.1f} to {row.upper:.1f}" in reader.text(".comparison li:nth-child(2)")
    size = "parseFloat(getComputedStyle(node).fontSize) * (node.getScreenCTM?.().a ?? 1)"
    assert min(reader.js(f"[...document.querySelectorAll('.profile *:not(title)')].map((node) => {size})")) >= 13.5
    assert reader.js("document.documentElement.scrollWidth <= innerWidth")


def test_sorting_gives_positions_and_says_that_withheld_areas_may_be_higher(read, text, mixed):
    reader = read(text)
    areas, withheld = mixed.estimates.query("period == '2022'"), hidden(reader)
    reader.click("th[data-key=estimate] button")
    assert listed(reader) == areas[~areas["area"].isin(withheld)].nlargest(15, "estimate")["area"].tolist()
    assert reader.texts(".position") == [str(n) for n in range(1, 16)]
    assert f"withheld ({len(withheld)}) have no position. They may be higher" in reader.text(".positions")
    reader.click("[data-step='1']")
    assert reader.texts(".position") == [str(n) for n in range(16, 31 - len(withheld))] + [""] * len(withheld)


def test_groups_categories_and_levels_stand_side_by_side_and_on_the_map(read, by_group):
    text = page_of(by_group)
    reader, rows = read(text), csv_rows(download(text))
    women = by_group.details["groups"].query("sex == 'women' and category == 'employed'").reset_index(drop=True)
    assert reader.text(".legend.current p") == reader.text(".fact-estimate dt") == "unemployed · Estimate (%)"
    assert {row["Category"] for row in rows} == {"unemployed"}
    reader.select("#series", "employed · women")
    assert reader.text(".legend.current p") == "employed · women · Estimate (%)"
    withheld = [int(code) - 1 for code in hidden(reader)]
    assert set(women.index[women["flag"] == "unreliable"]) <= set(withheld) and 0 < len(withheld) < 24
    offered = [float(row["employed · women · Estimate (%)"] or "nan") for row in rows]
    np.testing.assert_allclose(offered, 100 * women["estimate"].mask(women.index.isin(withheld)), atol=0.005)
    shown, labels = women.drop(withheld), reader.texts(".legend.current li")
    limits = [float(label.split()[0].rstrip("%")) for label in labels if label[0].isdigit()]
    for row in (shown["estimate"].idxmin(), shown["estimate"].idxmax()):
        swatch = f".legend.current li:nth-child({np.digitize(100 * shown['estimate'][row], limits) + 1}) span"
        assert reader.style(f".areas path:nth-child({row + 1})", "fill") == reader.style(swatch, "backgroundColor")
    area = shown.iloc[0]
    search(reader, area["area"])
    figures = "women{:.1f} {:.1f} to {:.1f}".format(*100 * area[["estimate", "lower", "upper"]])
    assert figures in reader.texts(".comparison li")
    wider = reader.texts(".comparison li > :first-child")[1:3]
    assert wider == [f"{area['district']} (district)", f"{area['province']} (region)"]
    reader.select("#series", "District")
    fills = {reader.style(f".areas path:nth-child({n})", "fill") for n in (1, 13, 25, 37)}
    assert len(fills) == 1, "these areas are one district"


def test_the_page_is_the_same_whatever_a_withheld_groups_figures_are(by_group):
    groups = by_group.details["groups"]
    figures = groups[["estimate", "lower", "upper", "cv"]]
    other = with_details(by_group, groups=groups.assign(**figures.mask(groups["flag"] == "unreliable", figures / 2)))
    assert page_of(other) == page_of(by_group)


@pytest.mark.parametrize("width", [1200, 375])
def test_axe_finds_no_fault(read, text, by_group, width):
    axe = pytest.importorskip("axe_playwright_python.base", reason="axe is not installed").AXE_SCRIPT
    faults = "axe.run().then(({ violations }) => violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`))"
    reader = read(
        (text if width > 400 else page_of(by_group)).replace("</head>", f"<script>{axe}</script></head>"), width=width
    )
    assert reader.js(faults) == []
    reader.click(".switch label:last-child input")
    reader.click("th[data-key=estimate] button")
    reader.click(".listing tbody a")
    reader.click("#find")
    reader.type("01")
    assert reader.js(faults) == []
