"""Sphinx's settings. `make docs` builds the manual into build/site, where it needs no server and no network."""

import fhsc

project = "fhsc"
release = fhsc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4  # the anchors that forges make, so that one link serves both
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
smartquotes = False  # a curly quote that is copied into a study file is an error
html_show_search_summary = False  # browsers let no page on disk fetch another
html_copy_source = False
html_show_copyright = False

# A page that is left out here fails the build.
CONTENTS = {
    "Start": "tutorial init changelog",
    "Prepare the inputs": "inputs survey guides/covariates study-file doubts",
    "Estimate": "census groups periods many-indicators eblup",
    "Check and publish": "guides/diagnostics simulation quality guides/publishing report guides/yearly outputs",
    "Call it from code": "r api reference command-line",
    "How it works": "methods clustering guides/paper accuracy performance",
    "Look up": "glossary references architecture",
}


def add_contents(app, page, source):
    """Give the first page the site's menu, which plain Markdown can't hold."""
    if page == "index":
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```\n"])


def setup(app):
    app.connect("source-read", add_contents)
