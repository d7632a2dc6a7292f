# The home page is README.md, and the catalogue is models/*/README.md. Formulas are written $x$ or $$x$$.
site_name: bayesrel
site_description: From failure and inspection records to a maintenance policy, with its uncertainty
site_dir: build/site
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.follow]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - How-to guides:
      - records.md
      - priors.md
      - checking.md
      - decisions.md
      - predictions.md
      - reports.md
      - fleets.md
      - networks.md
      - pymc.md
      - extending.md
  - Models and methods:
      - models.md
      - lifetimes.md
      - repairable.md
      - delay-time.md
      - degradation.md
      - control-limits.md
      - condition.md
      - availability.md
      - systems.md
      - validation.md
      - performance.md
  - Reference:
      - command.md
      - api.md
      - fit-file.md
