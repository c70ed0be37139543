# Builds the packages of each platform and tries the wheel. A tag such as v0.2.0 also drafts a
# release that holds them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  packages:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup update --no-self-update stable && rustup default stable
      - run: python -m pip install "maturin>=1.12.1,<2" "ziglang; sys_platform == 'linux'"
      - run: python tools/distribution.py dist
      - name: Test the installed wheel
        # Not with CI=true, under which the tests that need POSIX would fail on Windows.
        run: |
          python -m pip install dist/*.whl h5py pytest pyvista scikit-fem scipy
          CI=false python -m pytest tests/command_line/test_command.py \
            tests/command_line/test_command_files.py tests/project/test_compatibility.py \
            tests/datasets/test_datasets.py tests/methods/test_small_cases.py
      - name: Keep one sdist
        if: matrix.os != 'ubuntu-24.04'
        run: rm dist/*.tar.gz
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.os }}
          path: dist/*

  release:
    if: github.ref_type == 'tag'
    needs: packages
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
