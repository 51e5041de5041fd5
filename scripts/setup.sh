# shellcheck shell=bash
# Sourced by the other scripts: installs packages, configures and builds. All of it prints to
# standard error, and none of it changes the working directory.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
  echo "$0: $*" >&2
  exit 1
}

# Installs whatever is missing from the named lists in scripts/packages.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "$0: not Debian; assuming that the like of scripts/packages is installed" >&2
    return
  fi
  local list package installed missing=() as_root=()
  installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n')
  for list in "$@"; do
    while read -r package; do
      [[ -z $package || $package == \#* ]] && continue
      grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
    done <"$root/scripts/packages/$list"
  done
  ((${#missing[@]} > 0)) || return 0

  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# Prints ETESIAN_JOBS, or else one job a core as far as each can have 1.5 GiB.
job_count() {
  local cores by_memory
  cores=$(nproc)
  by_memory=$(awk '/^MemAvailable:/ { print int($2 / 1572864) }' /proc/meminfo)
  ((by_memory > 0)) || by_memory=1
  echo "${ETESIAN_JOBS:-$((cores < by_memory ? cores : by_memory))}"
}

# Configures build/ unless it already has the given settings, each NAME=ON or NAME=OFF.
configure() {
  local settings=("$@") setting
  [[ -z ${CI:-} ]] || settings+=(ETESIAN_WERROR=ON)
  local stale=false
  [[ -f $root/build/build.ninja ]] || stale=true
  for setting in "${settings[@]}"; do
    grep -qsxF "${setting/=/:BOOL=}" "$root/build/CMakeCache.txt" || stale=true
  done
  if $stale; then
    cmake -S "$root" -B "$root/build" -G Ninja --log-level=WARNING "${settings[@]/#/-D}" >&2
  fi
}

build_targets() {
  ninja -C "$root/build" -j "$(job_count)" "$@" >&2
}

# Leaves build/etesian. A first build goes without the tests, and so without their packages.
build_program() {
  install_packages build
  if [[ -f $root/build/build.ninja ]]; then configure; else configure ETESIAN_TESTS=OFF; fi
  build_targets etesian
}
