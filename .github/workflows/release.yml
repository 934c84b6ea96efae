name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

jobs:
  slow-tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup toolchain install 1.100 --profile minimal --target wasm32-unknown-unknown && rustup default 1.100
      - uses: taiki-e/install-action@v2
        with:
          tool: cargo-nextest
      - run: |
          sudo apt-get update
          sudo apt-get install -y libasound2-dev libjack-jackd2-dev abcmidi ffmpeg fluidsynth timgm6mb-soundfont
      - run: cargo xtask test --slow

  package:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The container's glibc 2.35 is the oldest on which the packages will run.
          - os: ubuntu-latest
            container: ubuntu:22.04
          - os: macos-latest
            flags: --universal
          - os: windows-latest
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    env:
      DEBEMAIL: ${{ github.repository_owner }}@users.noreply.github.com
    steps:
      - if: runner.os == 'Linux'
        run: |
          apt-get update
          apt-get install -y build-essential curl dpkg-dev git libasound2-dev libjack-jackd2-dev pkg-config
          curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --default-toolchain none
          echo "$HOME/.cargo/bin" >> "$GITHUB_PATH"
      - uses: actions/checkout@v7
      - name: The tag is the version
        if: github.ref_type == 'tag'
        shell: bash
        run: grep -qx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml && grep -qx "## ${GITHUB_REF_NAME#v}" CHANGELOG.md
      - run: rustup toolchain install 1.100 --profile minimal --target wasm32-unknown-unknown && rustup default 1.100
      - if: runner.os == 'macOS'
        run: rustup target add aarch64-apple-darwin x86_64-apple-darwin
      - if: runner.os == 'Windows'
        shell: bash
        run: choco install nsis --no-progress && echo 'C:\Program Files (x86)\NSIS' >> "$GITHUB_PATH"
      - run: cargo xtask package ${{ matrix.flags }}
      - name: Transcribe with the packaged program
        shell: bash
        run: cd target/package/bowline-*/ && ./bowline transcribe manual/assets/demo.flac -o demo.csv && grep -q ',D4,' demo.csv
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ runner.os }}
          path: |
            target/package/*.tar.gz
            target/package/*.zip
            target/package/*.deb
            target/package/*-setup.exe

  publish:
    if: github.ref_type == 'tag'
    needs: [package, slow-tests]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v8
        with:
          path: packages
          merge-multiple: true
      - run: awk '/^## / { releases++; next } releases == 1' CHANGELOG.md > notes.md
      - run: gh release create "$GITHUB_REF_NAME" packages/* --draft --notes-file notes.md
        env:
          GH_TOKEN: ${{ github.token }}
