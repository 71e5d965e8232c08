site_name: streamspec
site_description: Matrix spectra of sensor recordings and live feeds
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder, with no server
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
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
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Begin:
      - Tutorial: tutorial.md
      - Coming from Welch: welch.md
      - Glossary: glossary.md
      - Upgrading: upgrading.md
  - Examples:
      - Overview: examples/index.md
      - examples/modes.md
      - examples/bearing.md
      - examples/hammer.md
      - examples/eeg.md
      - examples/radio.md
      - examples/prior.md
  - Analyse recordings:
      - python.md
      - commands.md
      - files.md
      - tables.md
      - unsteady.md
      - api.md
  - Run a site:
      - daemon.md
      - feeds.md
      - units.md
      - dashboard.md
      - history.md
      - alarms.md
      - baselines.md
      - notify.md
  - Scale and connect:
      - sizing.md
      - cluster.md
      - platforms.md
      - wire.md
  - Judge it:
      - accuracy.md
      - performance.md
  - Understand and change it:
      - method.md
      - design.md
      - contributing.md
