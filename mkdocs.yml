site_name: pydemography
site_description: Forecast death and birth rates by age in Python
site_dir: output/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/examples.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Gallery:
      - gallery/index.md
      - gallery/port-an-r-script.md
      - gallery/national-projection.md
      - gallery/regions.md
      - gallery/high-fertility.md
      - gallery/pension-scheme.md
      - gallery/pandemic.md
      - gallery/own-model.md
  - Guides:
      - Tutorial: tutorial.md
      - Reading data: data.md
      - Stating a layout: layouts.md
      - Downloads: downloads.md
      - Choosing a model: choosing-a-model.md
      - Life tables: life-tables.md
      - Measures for demographers: measures.md
      - Backtesting: backtesting.md
      - For actuaries: actuarial.md
      - Projecting populations: projection.md
      - R's population simulation: pop-sim.md
      - A model of your own: own-model.md
      - Plots: plots.md
      - Notebooks and saved work: saving.md
      - Warnings and limits: plausibility.md
      - The command line: command-line.md
  - R:
      - Moving from R: migration.md
      - The bridge: bridge.md
      - Validation: validation.md
      - Performance: performance.md
  - Methods:
      - The ensemble: ensemble.md
      - Regions: regions.md
      - Lee–Carter and baselines: lee-carter.md
      - Cohort models: cohort-models.md
      - Smoothing: smoothing.md
      - Functional models: functional-models.md
      - Compositional and multilevel models: multilevel-models.md
      - Dynamic models: dynamic-models.md
      - Score forecasters: score-forecasters.md
      - Kriging: kriging.md
      - spline_gp: spline-gp.md
      - surface_gp: surface-gp.md
      - The five papers: papers.md
  - Reference:
      - Functions: reference.md
      - Results: reference-results.md
  - Development: development.md
