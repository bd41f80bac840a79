name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # The real logs are not ours to commit. See "Test data" in CONTRIBUTING.md.
      - name: Fetch the real logs
        if: vars.SCC_DATA_URL != ''
        shell: bash
        env:
          ARCHIVE: ${{ vars.SCC_DATA_URL }}
        run: |
          mkdir -p ../shared/data
          curl --fail --location "$ARCHIVE" | tar -xf - -C ../shared/data
      - name: Say what is skipped without them
        if: vars.SCC_DATA_URL == ''
        run: >
          echo "::notice::SCC_DATA_URL is not set, so the tests of the real logs are skipped.
          All others run, on generated logs."
      - run: .ci/run
      - name: Run the long tests
        if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
        run: .ci/run test-long

  other-builds:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        target: [test-checked, test-lowest, test-install]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # pip cannot install from a shallow clone's git URL
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run ${{ matrix.target }}
