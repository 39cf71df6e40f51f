site_name: mlsim-des
site_description: A simulator of freeways with HOV and express lanes
strict: true
use_directory_urls: false # so that the built site also opens from a folder
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, mlsim_des]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from the network
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            # The parts of a scenario take their fields as arguments, with no signature to match.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_", "!^model_", "!^check$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Get a road:
      - guides/app.md
      - guides/importing.md
      - guides/hcm.md
      - guides/calibration.md
      - guides/counts.md
      - guides/trips.md
  - Study a policy:
      - guides/decide.md
      - guides/plots-and-reports.md
      - guides/compare.md
      - guides/response.md
      - guides/studies.md
      - guides/search.md
  - Operate and teach:
      - guides/stepping.md
      - guides/control.md
      - guides/gym.md
      - guides/own-models.md
  - Reference:
      - reference/scenario.md
      - reference/commands.md
      - reference/python.md
      - reference/api.md
      - reference/results.md
      - reference/measures.md
      - reference/files.md
      - reference/importing.md
      - reference/detector-data.md
      - reference/calibration.md
      - reference/saved-files.md
      - reference/limits.md
      - glossary.md
  - Background:
      - model.md
      - engine.md
      - validation.md
      - performance.md
      - upgrading.md
  - Contributing: contributing.md
