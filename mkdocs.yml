# For Zensical. `make docs` first gathers the pages into build/docs: see manual/pages.py.
# The home page is README.md, and the catalogue is models/*/README.md. Formulas are written $x$ or $$x$$.
site_name: bayesrel
site_description: From failure and inspection records to a maintenance policy, with its uncertainty
docs_dir: build/docs
site_dir: build/site
use_directory_urls: false

theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.follow]

plugins: [search, offline]
extra_css: [assets/manual.css]
extra:
  generator: false
  # Without one of this name, the offline plugin would fetch it from the network.
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - attr_list
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  invalid_links: true
  invalid_link_anchors: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/when-to-replace.md
      - tutorials/how-often-to-inspect.md
      - tutorials/remaining-life.md
      - tutorials/work-plan.md
      - tutorials/site-review.md
      - tutorials/own-model.md
  - How-to guides:
      - installing.md
      - records.md
      - priors.md
      - checking.md
      - decisions.md
      - strategies.md
      - predictions.md
      - reports.md
      - fleets.md
      - review.md
      - networks.md
      - pymc.md
      - extending.md
      - other-tools.md
  - Models and methods:
      - models.md
      - lifetimes.md
      - repairable.md
      - drift.md
      - delay-time.md
      - degradation.md
      - health-index.md
      - control-limits.md
      - condition.md
      - adaptive.md
      - availability.md
      - systems.md
      - validation.md
      - performance.md
  - Reference:
      - command.md
      - reference/flags.md
      - reference/study.md
      - api.md
      - reference/records.md
      - reference/models.md
      - reference/fitting.md
      - reference/policies.md
      - reference/decisions.md
      - reference/fleets.md
      - reference/reports.md
      - reference/extending.md
      - reference/pymc.md
      - catalogue/index.md
      - datasets.md
      - fit-file.md
      - glossary.md
