# Sourced by the other scripts. Installs into .venv, and through apt whatever programs are missing.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH="$PATH:/usr/sbin:/usr/local/sbin"

apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Please install: $*" >&2
        exit 1
    fi
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "Installing $* with apt" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

# Takes the optional dependencies, such as "[test]".
install_gaithub() {
    if [ ! -x .venv/bin/pip ]; then
        python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
        python3 -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "gaithub needs Python 3.11 or later")'
        python3 -m venv .venv
    fi
    local stamp=".venv/installed${1:-}"
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing gaithub into .venv" >&2
        .venv/bin/pip install --quiet --disable-pip-version-check --editable ".${1:-}"
        cp pyproject.toml "$stamp"
    fi
}
