# Builds and tries what a release consists of, and keeps it as artifacts. It publishes nothing.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  wheels:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 240
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: "1.95"
          manylinux: "2_28"
          args: --profile dist --out dist
      - name: Check the wheel's size
        run: python -c "import glob, os; [wheel] = glob.glob('dist/*.whl'); assert os.path.getsize(wheel) <= 60e6"
      - name: Run the main job on the oldest Python
        working-directory: ${{ runner.temp }}
        run: |
          python -m pip install "$GITHUB_WORKSPACE"/dist/*.whl
          python "$GITHUB_WORKSPACE/python/tests/main_job.py"
      - uses: actions/setup-python@v5
        with:
          python-version: "3.x"
      - name: Run the tests on the newest Python
        run: |
          python -m pip install dist/*.whl -r python/tests/requirements.txt
          python -m pytest
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl

  commands:
    strategy:
      fail-fast: false
      matrix:
        # A program for Linux needs the glibc that it was built with, or a later one.
        runner: [ubuntu-22.04, ubuntu-22.04-arm, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 240
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal
      - run: cargo install --locked --profile dist --path . --root dist
      - run: dist/bin/ecglake run examples/ecgs --lake lake
      # An artifact would lose the permission to run.
      - run: tar -czf ecglake-${{ runner.os }}-${{ runner.arch }}.tar.gz LICENSE-APACHE LICENSE-MIT -C dist/bin .
      - uses: actions/upload-artifact@v4
        with:
          name: command-${{ matrix.runner }}
          path: ecglake-*.tar.gz

  sources:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: "1.95"
          command: sdist
          args: --out dist
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      - run: R CMD build r && mv ecglake_*.tar.gz "$RUNNER_TEMP"
      - uses: actions/upload-artifact@v4
        with:
          name: sources
          path: |
            dist/*.tar.gz
            ${{ runner.temp }}/ecglake_*.tar.gz
