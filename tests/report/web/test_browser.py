"""report.html in Chromium: by mouse, keyboard and touch, and with scripts off."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import pytest

from tests.report.support import with_estimates, with_settings
from tests.report.web.support import download, page_of


@pytest.fixture(scope="module")
def text(full):
    return page_of(full)


def shape(page, number):
    return page.locator(".areas path").nth(number - 1)


def colour(page, number):
    return shape(page, number).evaluate("path => getComputedStyle(path).fill")


def legend_colour(page, label):
    swatch = page.locator(".legend li:visible", has_text=label).locator("span")
    return swatch.evaluate("span => getComputedStyle(span).backgroundColor")


def listed(page):
    return page.locator(".listing tbody th small").all_text_contents()


def zoomed_beyond(page, width):
    page.wait_for_selector(".leaflet-control-zoom-out:not(.leaflet-disabled)")
    return page.locator(".shapes").bounding_box()["width"] > width


def test_by_mouse_the_map_the_table_and_the_profile_follow_each_other(visit, text, full):
    page, areas = visit(text), full.estimates.query("period == '2022'")
    assert shape(page, 1).bounding_box()["y"] > shape(page, 7).bounding_box()["y"], "north is up"
    shape(page, 16).hover()
    assert "Área 16" in page.inner_text(".tip") and "Estimate (%): 27.1" in page.inner_text(".tip")
    assert colour(page, 16) == legend_colour(page, "Under 30")
    shape(page, 16).click()
    assert page.url.endswith("#area-0016")
    assert page.inner_text(".fact-estimate dd") == "27.1\n95% interval: 20.1 to 35.4"
    assert "clearly below the national figure" in page.inner_text(".remarks")
    assert page.inner_text("tr.chosen a") == "Área 16"
    assert set(page.locator(".comparison a").all_inner_texts()) == {"Área 10", "Área 15", "Área 17", "Área 22"}
    assert page.locator(".profile tr td:nth-child(2)").all_text_contents() == ["21.6", "24.4", "27.1"]

    page.click("th[data-key=total] button")
    assert listed(page) == areas.nlargest(15, "total")["area"].tolist()
    page.click("th[data-key=total] button")
    page.click("[data-step='1']")
    assert listed(page) == areas.sort_values("total")["area"][15:].tolist()
    page.select_option("#within", label="R5")
    assert sorted(listed(page)) == ["0012", "0019", "0022"]
    page.click(".listing >> text=Área 19")
    assert page.inner_text("#profile-name") == "Área 19"
    page.go_back()
    page.wait_for_selector("#profile-name:text-is('Área 16')")
    with page.expect_download() as saved:
        page.click("#download")
    assert saved.value.suggested_filename == "synthetic-estimates-by-area.csv"
    assert Path(saved.value.path()).read_bytes().decode("utf-8-sig") == download(text)


def test_by_keyboard_an_area_is_found_by_name_or_on_the_map(visit, text):
    page = visit(text)
    for _ in range(3):
        page.keyboard.press("Tab")
    page.keyboard.type("r5 AREA")
    assert listed(page) == ["0012", "0019", "0022"]
    assert page.inner_text("output") == "3 of 30 areas."
    for key in ("ArrowUp", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text(":focus") == "Área 19"
    page.fill("#find", "nowhere")
    assert page.inner_text(".message") == "No area matches the search."
    for key in ("Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    assert page.is_visible(".circles")
    width = page.locator(".shapes").bounding_box()["width"]
    for key in ("Tab", "+"):
        page.keyboard.press(key)
    assert zoomed_beyond(page, 1.9 * width)
    page.keyboard.press("Enter")
    frame, chosen = page.locator(".map").bounding_box(), page.locator(".marks .chosen").bounding_box()
    for start, size in (("x", "width"), ("y", "height")):
        assert 0 <= frame[start] + frame[size] / 2 - chosen[start] <= chosen[size], "Enter takes the area at the centre"
    assert page.inner_text("#profile-name") == page.inner_text("tr.chosen a")
    assert page.inner_text("output") == "30 of 30 areas.", "the search gives way to the chosen area"


def test_on_a_phone_the_page_fits_and_takes_a_tap_and_a_pinch(visit, text):
    page = visit(text, viewport={"width": 320, "height": 700}, has_touch=True, is_mobile=True)
    shape(page, 9).tap()
    assert page.inner_text("#profile-name") == "Área 9"
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    box, touch = page.locator(".shapes").bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for kind, apart in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0)):
        fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1) if apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert zoomed_beyond(page, 1.5 * box["width"])


def test_without_scripts_the_map_the_switch_and_every_row_are_there(visit, text):
    page = visit(text, java_script_enabled=False)
    assert not page.is_visible("#find")
    assert len(listed(page)) == 30
    page.check("[value=precision]")
    assert colour(page, 8) == legend_colour(page, "5 to 10")
    shape(page, 16).click()
    assert page.inner_text("tr:target td:nth-of-type(2)") == "27.1\n20.1 to 35.4"


def test_a_link_opens_on_an_area_whose_name_and_code_stay_text(visit, grid):
    name, code = "</script><img src=x> & {{ 7 * 7 }} <!--", 'a/b "50%"#'
    areas = grid.estimates
    first = areas["area"] == "0001"
    odd = with_estimates(grid, area=areas["area"].mask(first, code), name=areas["name"].mask(first, name), region=name)
    odd = with_settings(replace(odd, boundaries=None), title=name)
    page = visit(page_of(odd), "#area-" + quote(code, safe=""))
    assert page.inner_text("#profile-name") == page.inner_text("tr.chosen a") == name
    assert page.inner_text(".profile .hint") == f"{name} · {code}"
    assert page.locator("#search img").count() == 0
    page.evaluate("location.hash = '#area-9999'")
    assert page.wait_for_selector(".message:not(:empty)").inner_text() == "No area has the code 9999."


def test_the_search_takes_any_shape_of_apostrophe(full, visit):
    names = full.estimates["name"].mask(full.estimates["area"] == full.estimates["area"].iloc[0], "Forli' d’Arco")
    page = visit(page_of(with_estimates(full, name=names)))
    page.fill("#find", "forli’ d'arco")
    assert len(listed(page)) == 1


def test_on_a_phone_no_button_covers_land_and_no_column_is_cut(text, visit):
    page = visit(text, viewport={"width": 375, "height": 700}, is_mobile=True, has_touch=True)
    buttons, land = (page.locator(part).bounding_box() for part in (".leaflet-control-zoom", ".areas"))
    assert buttons["y"] + buttons["height"] <= land["y"]
    listing = page.locator(".listing").bounding_box()
    heads = [head.bounding_box() for head in page.locator(".listing thead th").all()]
    assert min(abs(head["x"] - listing["x"] - listing["width"]) for head in heads) < 1
