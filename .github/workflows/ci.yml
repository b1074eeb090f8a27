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
    # Debian packages both Chromium and Slurm; Ubuntu's Chromium is a snap.
    container: golang:1.26-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # the version comes from the last tag
          persist-credentials: false
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
      - run: make dist
      - uses: actions/upload-artifact@v7
        with:
          name: fewview-linux-amd64
          path: |
            dist/*.tar.gz
            dist/*.whl
