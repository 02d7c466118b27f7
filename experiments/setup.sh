# shellcheck shell=bash
# Sourced by the two run.sh scripts: installs what is missing, and nothing when all is there.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${FRANTIC_VENV:-$root/.venv}
PATH=$PATH:/usr/sbin:/sbin
missing=()

new_enough() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

# Ubuntu 22.04's python3 is too old, and a newer one is installed beside it.
python=${PYTHON:-python3}
if [ -z "${PYTHON:-}" ]; then
    for candidate in python3 "$venv/bin/python" python3.{14,13,12,11}; do
        new_enough "$candidate" && python=$candidate && break
    done
fi

fail() {
    echo "frantic: $*" >&2
    exit 1
}

# need PROGRAM PACKAGE
need() {
    command -v "$1" >/dev/null || missing+=("$2")
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo -n "$@"; fi
}

# Under sudo, the checkout's owner must still be able to delete what we make in it.
as_owner() {
    if [ "$(id -u)" = 0 ] && [ "${SUDO_UID:-0}" != 0 ] && [ "$(stat -c %u "$root")" = "$SUDO_UID" ]; then
        setpriv --reuid "$SUDO_UID" --regid "${SUDO_GID:?}" --clear-groups env PIP_NO_CACHE_DIR=1 "$@"
    else
        "$@"
    fi
}

install_system_packages() {
    # sudo drops variables that are set before it, so the advice sets this one after.
    new_enough "$python" || fail "Python 3.11 or newer is needed. On Ubuntu 22.04:
  sudo apt-get install python3.11 python3.11-venv
Or name one that you have: sudo env PYTHON=/path/to/python3.12 $0"
    "$python" -c 'import ensurepip' 2>/dev/null ||
        missing+=("$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')")
    if [ "$(uname)" = Linux ]; then
        need tc iproute2
        need nsenter util-linux
        need ping iputils-ping
        need iperf3 iperf3
    fi
    [ ${#missing[@]} = 0 ] && return
    command -v apt-get >/dev/null || fail "install your system's packages for: ${missing[*]}"
    as_root true 2>/dev/null ||
        fail "system packages are missing. Run this, then try again:
  sudo sh -c 'apt-get update && apt-get install -y ${missing[*]}'"
    echo "Installing ${missing[*]}..." >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Python 3.11 reads a .pth file in the locale's encoding, so under LC_ALL=C it cannot start if the
# checkout's path is not ASCII. A line of code can spell any path in ASCII.
spell_the_path_in_ascii() {
    as_owner "$venv/bin/python" -S - "$venv"/lib/*/site-packages/__editable__.frantic*.pth <<'END'
import pathlib, sys
file = pathlib.Path(sys.argv[1])
if not (path := file.read_bytes().rstrip(b"\n")).isascii():
    file.write_text(f"import os, sys; sys.path.append(os.fsdecode({path!r}))\n")
END
}

# install_python_packages run|dev|lowest
install_python_packages() {
    local pins=$root/requirements/$1.txt stamp=$venv/.installed-$1 state
    # The install links to each source file, so it must follow the list of files too.
    state=$(cd "$root" && {
        pwd
        cat pyproject.toml "$pins"
        find errors.py controller experiments probes testbed -type f ! -name '*.pyc' | sort
    } | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$state" ] && [ -d "$root/build" ] && return
    echo "Installing Python packages in $venv..." >&2
    [ -x "$venv/bin/pip" ] || as_owner "$python" -m venv "$venv"
    local pip=(env LC_ALL=C.UTF-8 "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps)
    as_owner "${pip[@]}" -r "$pins" >&2
    as_owner "${pip[@]}" --no-build-isolation --config-settings editable_mode=strict -e "$root" >&2
    spell_the_path_in_ascii
    as_owner "$venv/bin/python" -m compileall -q "$root/build" >&2
    echo "$state" | as_owner tee "$stamp" >/dev/null
}

# Root's byte code would leave files in the checkout that its owner cannot delete.
[ -z "${SUDO_UID:-}" ] || export PYTHONDONTWRITEBYTECODE=1
