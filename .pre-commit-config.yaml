# The hooks run the tools in .venv, which `make lint` sets up, so their versions are those of CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: pydoclint
        name: docstrings
        entry: .venv/bin/pydoclint --quiet
        language: system
        files: ^(pirhdy_hf|tokenization)/.*\.py$
      - id: import-linter
        name: layers
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
