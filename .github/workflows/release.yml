name: Release

on:
  push:
    tags: ["v[0-9]+.*"]

permissions:
  contents: write

jobs:
  draft:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: gh release create "$GITHUB_REF_NAME" --draft --generate-notes --verify-tag
        env:
          GH_TOKEN: ${{ github.token }}

  build:
    needs: draft
    strategy:
      matrix:
        include:
          
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu, vscode: linux-x64 }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu, vscode: linux-arm64 }
          - { os: macos-15, target: x86_64-apple-darwin, vscode: darwin-x64 }
          - { os: macos-15, target: aarch64-apple-darwin, vscode: darwin-arm64 }
          - { os: windows-2022, target: x86_64-pc-windows-msvc, vscode: win32-x64 }
          - { os: windows-2022, target: aarch64-pc-windows-msvc, vscode: win32-arm64 }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: taiki-e/upload-rust-binary-action@v1
        with:
          bin: dart-dap
          # A binary needs the glibc that it was built for, or a later one. Zig builds for an old one.
          target: ${{ matrix.target }}${{ runner.os == 'Linux' && '.2.28' || '' }}
          build-tool: ${{ runner.os == 'Linux' && 'cargo-zigbuild' || 'cargo' }}
          locked: true
          include: LICENSE-APACHE,LICENSE-MIT
          checksum: sha256
          token: ${{ github.token }}
      - name: Package the VS Code extension
        env:
          GH_TOKEN: ${{ github.token }}
          TARGET: ${{ matrix.target }}
          PLATFORM: ${{ matrix.vscode }}
        run: |
          scripts/package-vscode "target/$TARGET/release" "$PLATFORM"
          mv target/dart-dap.vsix "dart-dap-$PLATFORM.vsix"
          gh release upload "$GITHUB_REF_NAME" "dart-dap-$PLATFORM.vsix"

  publish:
    needs: build
    runs-on: ubuntu-24.04
    steps:
      - run: gh release edit "$GITHUB_REF_NAME" --draft=false --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
