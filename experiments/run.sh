#!/usr/bin/env bash
# Install what is missing, and run an experiment. Arguments are those of `frantic run`, or any
# other frantic command and its own: experiments/run.sh doctor
set -euo pipefail
# shellcheck source=experiments/setup.sh
source "$(dirname "$0")/setup.sh"

install_system_packages
install_python_packages run

FRANTIC_DEFAULT_COMMAND=run exec "$venv/bin/frantic" "$@"
