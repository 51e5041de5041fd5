# shellcheck shell=bash
# Sourced by the other scripts: installs packages, configures and builds. All of it prints to
# standard error, and none of it changes the working directory.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
  echo "$0: $*" >&2
  exit 1
}

# Runs apt-get as root.
apt_get() {
  local as_root=()
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "as root, run: apt-get $*"
    as_root=(sudo)
  fi
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq "$@" >&2 </dev/null
}

# Installs whatever is missing from the named lists in scripts/packages.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "$0: not Debian; assuming that the like of scripts/packages is installed" >&2
    return
  fi
  local list package installed missing=()
  # One package may stand in for another, as some builds of nodejs do for npm.
  installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package} ${Provides}\n' |
    sed -n 's/^installed //p' | tr -s ', ' '\n')
  for list in "$@"; do
    while read -r package; do
      [[ -z $package || $package == \#* ]] && continue
      grep -qxF "$package" <<<"$installed" || missing+=("$package")
    done <"$root/scripts/packages/$list"
  done
  ((${#missing[@]} > 0)) || return 0

  ((EUID == 0)) || command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
  echo "Installing ${missing[*]}" >&2
  apt_get update
  apt_get install -y --no-install-recommends "${missing[@]}"
}

# Leaves the program $2 of the Debian package $1 in build/tools, without installing the package.
unpack_program() (
  [[ ! -x $root/build/tools/$2 ]] && command -v dpkg-deb >/dev/null || return 0
  echo "Unpacking $2 from $1" >&2
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  cd "$scratch" || return
  if ! apt-get download -qq "$1" 2>/dev/null; then
    apt_get update
    apt-get download -qq "$1" >&2
  fi
  dpkg-deb --fsys-tarfile ./*.deb | tar -x "./usr/bin/$2"
  install -D "usr/bin/$2" "$root/build/tools/$2"
)

# Leaves etcd in build/tools. Installed, it would start a daemon.
unpack_etcd() {
  unpack_program etcd-server etcd
}

# Leaves Kubernetes' API server in build/tools. Debian has none, so it takes micromamba.
unpack_api_server() (
  [[ ! -x $root/build/tools/kube-apiserver ]] && command -v micromamba >/dev/null || return 0
  echo "Unpacking kube-apiserver from conda-forge" >&2
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  micromamba create --yes --quiet --prefix "$scratch/env" --channel conda-forge --no-deps \
    'kubernetes-server=1.34' >&2
  install -D "$scratch/env/bin/kube-apiserver" "$root/build/tools/kube-apiserver"
)

# Fills build/tools for tests/deploy. Installed, prometheus would start a daemon, and
# kubernetes-client would clash with a kubectl from elsewhere.
unpack_deploy_tools() {
  unpack_program prometheus promtool
  unpack_program kubernetes-client kubectl
  unpack_api_server
  install_npm_packages tests/deploy tools
}

# Installs the npm packages of the project's folder $1 in build/$2, unless they are there.
install_npm_packages() {
  local from=$root/$1 to=$root/build/$2
  cmp -s "$from/package-lock.json" "$to/installed-lock.json" && return
  mkdir -p "$to"
  cp "$from/package.json" "$from/package-lock.json" "$to"
  npm ci --prefix "$to" --ignore-scripts --no-audit --no-fund --no-update-notifier \
    --prefer-offline --loglevel=error >&2
  cp "$from/package-lock.json" "$to/installed-lock.json"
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
  if ! grep -qsx 'ETESIAN_CONSOLE:BOOL=OFF' "$root/build/CMakeCache.txt"; then
    install_packages console
  fi
  if [[ -f $root/build/build.ninja ]]; then configure; else configure ETESIAN_TESTS=OFF; fi
  build_targets etesian
}

export_test_data() {
  local data=${ETESIAN_TEST_DATA:-$root/../shared/data}
  if [[ -d $data ]]; then
    ETESIAN_TEST_DATA=$(realpath "$data")
    export ETESIAN_TEST_DATA
  elif [[ -n ${CI:-} ]]; then
    fail "CI needs the outside test data at $data"
  else
    echo "No outside test data at $data: the tests that need it are skipped." >&2
  fi
}
