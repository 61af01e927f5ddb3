# Ruff's version is that of constraints.txt, so that a commit which passes here passes `make lint`'s Ruff too.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        types: [python]
        additional_dependencies: [ruff==0.17.8]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        types_or: [python, markdown]
        additional_dependencies: [ruff==0.17.8]
