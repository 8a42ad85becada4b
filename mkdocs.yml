# The manual's site, which `make docs` builds with Zensical.
site_name: pirhdy-hf
site_description: Pitch-, rhythm- and dynamics-aware MIDI embeddings for Hugging Face
use_directory_urls: false  # so that the built site opens from a folder too
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., tokenization]
          options:
            heading_level: 3
            filters: ["!^_"]
            members_order: source
            preload_modules: [pirhdy_tokenization]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            docstring_section_style: list
            docstring_options: {returns_named_value: false, returns_multiple_items: false}
nav:
  - index.md
  - Guides:
      - guides/app.md
      - guides/features.md
      - guides/fine-tuning.md
      - guides/labelling-notes.md
      - guides/own-model.md
      - guides/searching.md
      - guides/evaluating-a-generator.md
      - guides/suggestions.md
      - guides/analysis.md
      - guides/played-midi.md
      - guides/pretraining.md
      - guides/publishing.md
  - Reference:
      - reference/commands.md
      - reference/models.md
      - reference/tokenizer.md
      - reference/datasets.md
      - reference/recipes.md
      - reference/python.md
      - reference/limits.md
      - reference/api.md
      - reference/glossary.md
  - Results:
      - results/index.md
      - results/analysis.md
      - results/transfer.md
      - results/ranking.md
      - results/search.md
      - results/reading.md
      - results/speed.md
      - results/reproducing.md
  - paper.md
  - architecture.md
