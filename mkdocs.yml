site_name: nilmtk-phased
site_description: Energy disaggregation that reads each phase of a home's supply
site_dir: build/docs
strict: true
use_directory_urls: false
theme:
  name: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            heading_level: 3
nav:
  - index.md
  - Tutorial:
      - tutorial.md
  - How-to guides:
      - no-labels.md
      - page.md
      - home-folder.md
      - home-assistant.md
      - nilmtk.md
      - comparing.md
      - paper.md
      - experiments.md
      - fleet.md
  - Explanation:
      - method.md
      - results.md
      - model-card.md
      - architecture.md
  - Reference:
      - command.md
      - exports.md
      - api.md
      - reference.md
      - baselines.md
      - formats.md
      - platforms.md
      - limits.md
      - glossary.md
