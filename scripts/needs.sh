# shellcheck shell=bash
# Sourced by the other scripts, so that each says at once what it cannot find.

lacks() {
    echo "error: ${0##*/} needs $*" >&2
    exit 2
}

# need_commands ADVICE COMMAND...
need_commands() {
    local advice=$1 missing=() name
    shift
    for name in "$@"; do
        command -v "$name" >/dev/null || missing+=("$name")
    done
    ((${#missing[@]} == 0)) || lacks "${missing[*]}. $advice"
}

need_ecosweep() {
    [[ -x $1 && -f $1 ]] ||
        lacks "the program $1. Build it with \`cargo build --release\`, or give its path."
}

need_root() {
    ((EUID == 0)) || lacks "root, $1."
}
