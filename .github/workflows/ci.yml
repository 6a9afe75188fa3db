# This has not been run on GitHub yet; see docs/contributing.md.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # .ci/run needs Debian's packages, and root with the right to make network namespaces.
    container:
      image: python:3.11-bookworm
      options: --privileged --init --shm-size=1g
    env:
      FLOCCULUS_TEST_DATA: /test-data
    steps:
      - uses: actions/checkout@v4
      - name: Fetch the public recordings that some tests read
        env:
          ADDRESS: ${{ vars.TEST_DATA_URL }}
        run: |
          : "${ADDRESS:?set the repository variable TEST_DATA_URL, as docs/contributing.md says}"
          mkdir "$FLOCCULUS_TEST_DATA"
          curl --fail --silent --show-error --location --output /tmp/test-data.tar.gz "$ADDRESS"
          tar --extract --file /tmp/test-data.tar.gz --directory "$FLOCCULUS_TEST_DATA"
      - name: Lint, test and build the manual
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          .ci/run
