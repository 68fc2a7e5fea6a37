site_name: stochbench
site_description: Benchmarks optimizers on noisy and simulated problems.
use_directory_urls: false  # so that the pages also open straight from the disk
watch: [README.md, harness]

# The same groups and order as the README's Manual section. The home page is the README itself.
nav:
  - Home: index.md
  - Tutorials:
      - From a SimPy model to a decision: decision.md
      - Writing a solver: writing-a-solver.md
      - A solver in any language: any-language.md
      - Writing a problem: writing-a-problem.md
      - Named variables: variables.md
      - From a solver to a paper: paper.md
  - How-to pages:
      - Running experiments: running.md
      - Designing a study: design.md
      - Tuning a solver: tune.md
      - Clusters: clusters.md
      - Bundling and verifying a study: verify.md
      - Reproducing the papers: reproducing.md
      - Bringing your own model: your-model.md
      - Named outputs, percentiles and ratios: measures.md
      - Evaluating points: evaluate.md
      - Optimising a simulator: optimize.md
      - Selecting the best design: select.md
      - Minimising your function: minimize.md
      - Several objectives: fronts.md
      - Scenarios: scenarios.md
      - Statistics: statistics.md
      - Contributing: contributing.md
  - Reference:
      - API reference: api.md
      - Problems: problems.md
      - Simulation models: models.md
      - Which solver, and the league: league.md
      - adaptive-surface: adaptive-surface.md
      - Local solvers: local-solvers.md
      - Sampling solvers: sampling-solvers.md
      - Adapters: adapters.md
      - Fairness: fairness.md
      - Stored results: results.md
      - Other tools' results: other-tools.md
      - The report: report.md
      - Filters and views: views.md
      - Using the page: page.md
      - Speed and scale: speed.md
      - Architecture: architecture.md
      - Changelog: changelog.md

theme:
  name: readthedocs
  highlightjs: false  # it would load from another host; Pygments colours the code instead
  navigation_depth: 3
extra_css: [manual.css]

# A strict build fails on any warning.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /repository/

hooks: [scripts/manual_hook.py]

markdown_extensions:
  - toc:
      permalink: "#"
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [harness]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_bases: false
            show_labels: false
            signature_crossrefs: true
