name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    env:
      SCC_DATA_DIR: /tmp/scc-data
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # The real logs are not ours to commit. See "Test data" in docs/architecture.md.
      - name: Fetch the real logs
        env:
          ARCHIVE: ${{ vars.SCC_DATA_URL }}
        run: |
          mkdir "$SCC_DATA_DIR"
          curl --fail --location "${ARCHIVE:?set the repository variable SCC_DATA_URL}" |
            tar -xf - -C "$SCC_DATA_DIR"
      - run: .ci/run
