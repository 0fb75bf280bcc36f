name: Test

on:
  push:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  DASH__SUPPRESS_ANALYTICS: "true"

jobs:
  dart:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        sdk: [stable, beta]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: dart-lang/setup-dart@v1
        with:
          sdk: ${{ matrix.sdk }}
      - run: cargo run --locked -- doctor
      - run: dart pub get -C tests/fixtures/suites
      - run: scripts/test

  flutter:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      # It sets FLUTTER_ROOT.
      - uses: subosito/flutter-action@v2
        with:
          channel: stable
      - run: flutter --disable-analytics && flutter precache --web
      - run: scripts/test ::real_flutter
