# shellcheck shell=bash
# What the scripts share: the checkout's place, Debian packages, the build, and Python.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)

build_packages=(g++ cmake ninja-build libyaml-cpp-dev libeigen3-dev libspdlog-dev libfmt-dev
  libcli11-dev nlohmann-json3-dev libtbb-dev libgmp-dev libsleef-dev libsuitesparse-dev libopenmpi-dev
  libsbml5-dev catch2 graphviz)
if [[ $(uname -m) == x86_64 ]]; then
  build_packages+=(libxbyak-dev)
fi

# Where there is no apt, the packages are named only if something then turns out to be missing.
unchecked_packages=()

fail() {
  echo "$*" >&2
  exit 1
}

name_packages() {
  ((${#unchecked_packages[@]} > 0)) || exit 1
  fail "Install your system's versions of these Debian packages, and run this again:" \
    "${unchecked_packages[*]}"
}

install_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    unchecked_packages+=("$@")
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
      missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "As root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
  # An optional library may be among them.
  rm -f "$root/build/configured"
}

# Configures build/, with any further arguments for CMake.
configure() {
  local log
  if ! log=$(cmake -S "$root" --preset release "$@" 2>&1); then
    echo "$log" >&2
    name_packages
  fi
  touch "$root/build/configured"
}

# Builds the targets given, in build/.
build() {
  [[ -e $root/build/configured ]] || configure
  cmake --build "$root/build" --parallel "$(getconf _NPROCESSORS_ONLN)" --target "$@" >&2
}

# Installs a requirements file into .venv, unless that was done since it last changed.
install_python() {
  local stamp=$root/.venv/installed-${1//\//-}
  cmp -s "$root/$1" "$stamp" && return
  install_packages python3 python3-venv
  [[ -x $root/.venv/bin/pip ]] || python3 -m venv "$root/.venv" || name_packages
  "$root/.venv/bin/pip" install --quiet --disable-pip-version-check -r "$root/$1" >&2
  cp "$root/$1" "$stamp"
}

install_test_tools() {
  install_packages "${build_packages[@]}" git gfortran libboost-dev libsundials-dev openmpi-bin \
    ocl-icd-libopencl1 pocl-opencl-icd
  install_python tests/requirements.txt
}

install_release_tools() {
  install_packages chromium fonts-dejavu-core dpkg-dev file man-db texlive-latex-base
  [[ $(uname -m) == aarch64 ]] || install_packages g++-aarch64-linux-gnu qemu-user
  install_python tests/requirements-all.txt
  install_python python/requirements.txt
}

# Adds the Python package to the build, in build/python. It is for the Python of .venv.
with_python() {
  install_packages python3-dev
  grep -qsx DAGNET_PYTHON:BOOL=ON "$root/build/CMakeCache.txt" ||
    configure -DDAGNET_PYTHON=ON -DPython_EXECUTABLE="$root/.venv/bin/python"
}
