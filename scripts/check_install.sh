#!/bin/bash
# Installs ecosweep from its packaged crate and from a git URL, and runs an example with each.
#
# Usage: scripts/check_install.sh
# The crate is made from the working tree, and the git URL gives the last commit. Both builds share
# the checkout's target folder, so that the dependencies are compiled once.
set -euo pipefail

source "$(dirname "$0")/needs.sh"
need_commands "Install Rust with rustup, and Debian's git and tar." cargo git tar
cd "$(dirname "$0")/.."
git rev-parse --verify --quiet HEAD >/dev/null || lacks "a git checkout with a commit."
export CARGO_TARGET_DIR
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Takes a name for the installation, and the arguments that tell cargo where the source is.
install_and_run() (
    local root=$work/$1
    shift
    # Cargo can mistake one copy of a crate for another in a shared target folder.
    cargo clean --release --package ecosweep --quiet
    mkdir "$root"
    cd "$root"
    cargo install --locked --root "$root" "$@"
    PATH=$root/bin:$PATH
    ecosweep example two_predators >s.toml
    ecosweep run s.toml
    grep -q '"complete": true' results/s/summary.json
    test -s results/s/plot.png
)

# Installing the crate verifies it, so `package` need not build it too.
cargo package --locked --allow-dirty --no-verify
version=$(cargo pkgid | sed 's/.*[#@]//')
tar -xzf "$CARGO_TARGET_DIR/package/ecosweep-$version.crate" -C "$work"
install_and_run from_crate --path "$work/ecosweep-$version"

# A repository of its own, as the checkout may be shallow or on no branch.
mkdir "$work/repository"
git archive HEAD | tar -x -C "$work/repository"
git -C "$work/repository" init --quiet
git -C "$work/repository" add --all --force
git -C "$work/repository" -c user.name=check -c user.email=check@localhost commit --quiet -m Source
install_and_run from_git --git "file://$work/repository"

echo "ecosweep installs and runs from its crate and from git."
