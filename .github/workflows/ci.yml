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
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: apt-get update && apt-get install --yes --no-install-recommends python3-pip
      - run: scripts/install-ci-packages
      - run: make test
      - run: make lint
      - run: make test-browser
      - run: make test-slurm
      - run: make cross
      - run: make dist
      - uses: actions/upload-artifact@v4
        with:
          name: fewview-linux-amd64
          path: dist/*.tar.gz
