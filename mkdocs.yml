site_name: cvx_soclcp
site_description: Complementarity, games and bilevel programs in CVXPY
strict: true
use_directory_urls: false
exclude_docs: "*.py"
not_in_nav: examples/*.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Contact and friction: friction.md
      - Games and markets: games.md
      - Objectives: objectives.md
      - Nonlinear models: nonlinear.md
      - Derivatives: derivatives.md
      - Semidefinite cones: semidefinite.md
      - Many solves: parallel.md
      - From JuMP, Pyomo and GAMS: migration.md
  - Gallery: examples.md
  - Reference:
      - Modeling: modeling.md
      - Statuses and verification: status.md
      - Options and results: options.md
      - API: api.md
      - Problems as arrays: arrays.md
      - Special forms: forms.md
      - Methods: methods.md
      - Guarantees: guarantees.md
      - The mathematics: mathematics.md
  - Measurements:
      - Performance: performance.md
      - Reliability: reliability.md
      - The paper's tables: tables.md
  - For contributors: architecture.md

validation:
  omitted_files: warn
  anchors: warn

hooks: [docs/hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_signature_annotations: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
