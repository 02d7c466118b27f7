#!/usr/bin/env bash
# unpack.sh FOLDER [--suite NAME] PACKAGE...
# Unpack Debian packages without installing them, since installing a daemon starts it.
# With a suite, they come from that release of Debian, by the mirror that this machine uses.
set -euo pipefail
mkdir -p "$1"
folder=$(realpath "$1") && shift
scratch=$(mktemp -d) && trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch/lists/partial" && cd "$scratch"

# Lists of our own need no root, and leave the system's as they are.
apt=(apt-get -qq -o Dir::State::Lists="$scratch/lists" -o Dir::Cache="$scratch" -o APT::Sandbox::User="$(id -un)")
if [ "$1" = --suite ]; then
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -v security | grep -m1 debian) ||
        { echo "unpack.sh: packages of $2 can be fetched only on Debian" >&2 && exit 1; }
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $2 main" >sources.list
    apt+=(-o Dir::Etc::SourceList="$scratch/sources.list" -o Dir::Etc::SourceParts=/dev/null -o Dir::State::Status=/dev/null)
    shift 2
fi
"${apt[@]}" update
for choices; do # a|b takes the first of them that this release has.
    for package in ${choices//|/ }; do
        "${apt[@]}" download "$package" 2>/dev/null && continue 2
    done
    echo "unpack.sh: cannot download $choices" >&2 && exit 1
done
for archive in *.deb; do dpkg-deb -x "$archive" "$folder"; done
