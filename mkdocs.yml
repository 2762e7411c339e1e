site_name: Bookwalk
site_description: What will my order cost, and how should I trade it?
site_dir: build/site
strict: true
use_directory_urls: false
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [lob, impact, policy]
            extensions: [docs/spec_fields.py]
            filters: ["!^_", "!^model_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
exclude_docs: "*.py"
nav:
  - index.md
  - tutorial.md
  - recipes.md
  - Using it:
      - plan.md
      - orders.md
      - basket.md
      - analyse.md
      - fit-impact.md
      - strategies.md
      - resting.md
      - live.md
      - studies.md
      - reports.md
      - runs.md
  - Data:
      - getting-data.md
      - data.md
      - markets.md
      - itch.md
      - crypto.md
      - tables.md
      - synthetic.md
  - Method and evidence:
      - method.md
      - market-impact.md
      - limits.md
      - results.md
      - calibration.md
      - lqr.md
      - performance.md
  - Reference:
      - reference.md
      - python.md
      - http.md
      - service.md
      - glossary.md
      - upgrading.md
  - The code:
      - development.md
      - code-tour.md
