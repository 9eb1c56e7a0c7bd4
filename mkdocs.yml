site_name: smo
site_description: Sequential minimal optimisation for variational quantum algorithms
strict: true
# The built pages open from disk, with no server and no network.
use_directory_urls: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Costs: costs.md
      - Runs, budgets and results: methods.md
      - Circuits: ansatzes.md
      - Wide circuits: lattices.md
      - Molecules: molecules.md
      - Examples: examples.md
      - Qiskit: qiskit.md
      - Cirq: cirq.md
      - Amazon Braket: braket.md
      - Your first hardware run: hardware.md
      - Readout mitigation: mitigation.md
      - Long runs: long-runs.md
      - Migration: migration.md
      - Writing a backend: plugins.md
  - Theory:
      - The published methods: theory.md
      - The default method: auto.md
      - How circuits are compiled: compiling.md
      - Limits: limits.md
      - Benchmarks: benchmarks.md
  - Reference:
      - The command: command.md
      - File formats: files.md
      - Simulators: simulators.md
      - Public names: api.md
      # docs/hooks.py adds a page for each public module here.
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md

exclude_docs: |
  *.py
  examples/smo-qulacs/*
  !examples/smo-qulacs/smo_qulacs.py
  !examples/smo-qulacs/pyproject.toml

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [extra.css]
hooks: [docs/hooks.py]

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as in a repository's own view of the Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_", "!^sample_best$"]
            inherited_members: [estimate, spectra]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
