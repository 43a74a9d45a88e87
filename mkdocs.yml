site_name: liouv
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy]
hooks: [docs/pages.py]
exclude_docs: |
  pages.py
  __pycache__
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/pages.py:Doctests"]
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            docstring_section_style: list
            members: false
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
nav:
  - Home: index.md
  - tutorial.md
  - gallery.md
  - Guides: [rates.md, kinetics.md, spectroscopy.md, aggregates.md, electrons.md, drives.md, converging.md, sweeps.md, from-qutip.md, mpi.md]
  - Reference: [model-files.md, results.md, api.md, docstrings.md, theory.md]
  - Background: [validation.md, performance.md, architecture.md]
not_in_nav: examples/*
