name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
        include:
          # The oldest Python gets the pinned libraries, and the newest gets the newest.
          - python: "3.11"
            pins: -c constraints.txt
          - python: "3.14"
            pins: ""
    defaults:
      run:
        shell: bash
    env:
      PYTHON: python
      PINS: ${{ matrix.pins }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Windows'
        run: choco install make --no-progress
      - run: make demo
      - run: make test
      - run: make docs
      # Lint depends on the tools' versions, and one example is a shell script.
      - if: runner.os == 'Linux' && matrix.pins != ''
        run: make lint examples STEPS=600
