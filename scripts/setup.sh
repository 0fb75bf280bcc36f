# shellcheck shell=bash
# Set-up that the other scripts share. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PINNED_SDK=3.12.1

fail() {
  echo "$*" >&2
  exit 1
}

install_packages() {
  command -v apt-get >/dev/null || fail "Install what Debian calls $*, then run this again."
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
  echo "Installing $*" >&2
  "${apt[@]}" update >&2
  "${apt[@]}" install --yes --no-install-recommends "$@" >/dev/null
}

# need COMMAND PACKAGE...
need() {
  command -v "$1" >/dev/null || install_packages "${@:2}"
}

need_rust() {
  command -v cargo >/dev/null || fail "Install Rust from https://rustup.rs, then run this again."
}

can_run_pinned_vms() {
  [[ $(uname -sm) =~ ^Linux\ (x86_64|i.86)$ ]]
}

# Prints the name of a tool that installs from conda-forge, if there is one.
conda_tool() {
  command -v micromamba || command -v mamba || command -v conda
}

# A full SDK has `dart run`, DDS and the SDK's sources. A bare VM has none of them.
is_full_sdk() {
  "$1" --suppress-analytics pub --help >/dev/null 2>&1
}

# Exports DART: as given, else the one on PATH, else the pinned SDK, else the newest bare VM.
find_dart() {
  export DASH__SUPPRESS_ANALYTICS=true
  if [ -n "${DART:-}" ]; then
    DART=$(command -v "$DART") || fail "DART does not name an executable. Correct it, or unset it."
  elif command -v dart >/dev/null; then
    DART=$(command -v dart)
  elif conda_tool >/dev/null; then
    DART=$("$root/scripts/fetch-dart" "$PINNED_SDK")
  else
    DART=$("$root/scripts/fetch-dart" 3.7.3)
  fi
    # Git's bash on Windows leaves out the extension, and spells paths in its own way.
  [[ ! $OSTYPE =~ msys|cygwin ]] || DART=$(cygpath --windows "${DART%.exe}.exe")
  export DART

  is_full_sdk "$DART" ||
    echo "$DART is a bare VM, which leaves out build hooks, DDS, DevTools, the SDK's files and the official adapter. Install the Dart SDK, micromamba, mamba or conda to have them." >&2
}

# npm_install FOLDER: installs what its lock file names, unless that is done.
npm_install() {
  need npm npm
  [ "$1/node_modules/.package-lock.json" -nt "$1/package-lock.json" ] ||
    (cd "$1" && npm ci --silent --ignore-scripts >&2)
}

# conda_install PACKAGE VERSION [MORE...]: installs it from conda-forge unless that is done, and prints where.
conda_install() {
  local prefix=$root/.cache/$1-$2 tool
  tool=$(conda_tool) || fail "Install micromamba, mamba or conda: $1 comes from conda-forge."
  compgen -G "$prefix/conda-meta/$1-*.json" >/dev/null ||
    "$tool" create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$1=$2" "${@:3}" >&2
  echo "$prefix"
}

# Sets NEOVIM to the folder that holds bin/nvim.
install_neovim() {
  NEOVIM=$(conda_install nvim 0.12.2)
  export NEOVIM
}

install_emacs() {
  dpkg --status elpa-dap-mode >/dev/null 2>&1 || install_packages emacs-nox elpa-dap-mode
}
