"""The site's settings, tried on two small pages. `make docs` builds the real one."""

import pytest

from tests.manual.pages import DOCS
from tests.report.web.conftest import browser  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.myst_parser")  # its use of names that Sphinx will drop
pytest.importorskip("myst_parser")
sphinx = pytest.importorskip("sphinx.cmd.build")


def build(folder, link):
    (folder / "start.md").write_text(f"# Start\n\n[Keys]({link})\n\n```{{toctree}}\nkeys\n```\n")
    (folder / "keys.md").write_text("# Keys\n\n## Targets\n\nThey go under `[benchmark]`.\n")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(DOCS), "--define", "root_doc=start"]
    return sphinx.main([*options, str(folder), str(folder / "site")])


def test_the_search_finds_another_form_of_a_word_in_code_with_no_network(tmp_path, browser):  # noqa: F811
    assert build(tmp_path, "keys.md#targets") == 0
    page, asked = browser.new_page(offline=True), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "site/search.html").as_uri() + "?q=benchmarking")
    assert page.locator("ul.search a").inner_text() == "Keys"
    assert all(address.startswith("file:") for address in asked)


@pytest.mark.parametrize("link", ["absent.md", "keys.md#absent"])
def test_a_broken_link_fails_the_build(tmp_path, capsys, link):
    assert build(tmp_path, link) == 1
    assert "absent" in capsys.readouterr().err
