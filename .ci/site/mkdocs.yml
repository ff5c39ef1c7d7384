# The manual's site. `make docs` builds it into build/site, where it works with no server and no network.
site_name: fhsc
site_description: Small area estimation for statistical offices
docs_dir: ../../docs
site_dir: ../../build/site
strict: true
validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn
hooks: [hooks.py]
watch: [../../fhsc]

theme:
  name: material
  font: false # the system's own, so that none is fetched
  icon: { logo: material/map-outline }
  palette: { primary: custom }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js] # by this name, it replaces the one that the offline plugin would fetch

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # the anchors that forges make

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false } # an exception's `message` is in no signature
            extensions: [docstrings.py]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_heading: true
            show_source: false

# hooks.py writes reference/, and lists under "More" any page that is left out here.
nav:
  - Start:
      - What fhsc does: index.md
      - Tutorial: tutorial.md
      - A first study file: init.md
      - Changelog: changelog.md
  - Guides:
      - guides/covariates.md
      - guides/diagnostics.md
      - guides/publishing.md
      - guides/paper.md
  - Inputs:
      - study-file.md
      - doubts.md
      - area-table.md
      - survey.md
      - input-files.md
      - maps.md
      - periods.md
      - groups.md
      - census.md
      - many-indicators.md
  - Results:
      - outputs.md
      - quality.md
      - report.md
      - command-line.md
  - Methods:
      - methods.md
      - clustering.md
      - eblup.md
      - accuracy.md
      - simulation.md
      - performance.md
  - Python and R:
      - api.md
      - API reference:
          - reference/functions.md
          - reference/classes.md
          - reference/plots.md
      - r.md
  - About:
      - glossary.md
      - references.md
      - architecture.md
