#!/bin/bash
# Builds the wheels and the source distribution in dist/, and makes the checks that are too slow
# for .ci/run. It publishes nothing.
#
# Usage: scripts/release.sh [STEP...]     The default is every step, in this order:
#   wheels    manylinux wheels for x86-64 and aarch64, and the source distribution
#   installs  the flagship after each way of installing
#   arm       the kernel's tests and the pinned row hashes on NEON, under qemu
#   systems   type checks for macOS and Windows
#
# docs/install.md says what it needs. PROFILE names the cargo profile, `release` by default, and
# CARGO_TARGET_DIR the folder that all the builds share. The git URL gives the last commit, and
# everything else is made from the working tree.
set -euo pipefail

source "$(dirname "$0")/needs.sh"
cd "$(dirname "$0")/.."
need_commands "Install Rust, and Debian's git, tar and python3-venv." cargo rustc git tar python3
git rev-parse --verify --quiet HEAD >/dev/null || lacks "a git checkout with a commit."

profile=${PROFILE:-release}
export CARGO_TARGET_DIR
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
dist=$PWD/dist
tools=$CARGO_TARGET_DIR/release-tools
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

X86=x86_64-unknown-linux-gnu
ARM=aarch64-unknown-linux-gnu
ONLY_CHECKED=(aarch64-apple-darwin x86_64-pc-windows-msvc)

need_targets() {
    local target
    for target in "$@"; do
        [[ -d $(rustc --print target-libdir --target "$target") ]] ||
            lacks "Rust's library for $target: rustup target add $target"
    done
}

# Zig is the C compiler and linker that can aim at an older glibc, and at another processor.
wheels() (
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet --requirement scripts/requirements-release.txt
    PATH=$tools/bin:$PATH
    rm -f "$dist"/ecosweep-*
    for target in "$X86" "$ARM"; do
        maturin build --profile "$profile" --target "$target" --out "$dist" --strip \
            --zig --compatibility manylinux2014
    done
    maturin sdist --out "$dist"
)

# Cargo can mistake one copy of a crate for another in a shared target folder.
forget_crate() {
    cargo clean --profile "$profile" --package ecosweep --quiet
}

# Runs the flagship with the command that is installed under the working folder.
run_flagship() {
    bin/ecosweep example two_predators >s.toml
    bin/ecosweep run s.toml --quiet
    grep -q '"complete": true' results/s/summary.json
    test -s results/s/plot.png
}

# Takes a name for the installation, and the arguments that tell cargo where the source is.
cargo_install() (
    local root=$work/$1
    shift
    forget_crate
    mkdir "$root"
    cd "$root"
    cargo install --locked --profile "$profile" --root "$root" "$@"
    run_flagship
)

# Takes a name for the installation, and what pip is to install.
pip_install() (
    forget_crate
    python3 -m venv "$work/$1"
    cd "$work/$1"
    MATURIN_PEP517_ARGS="--profile $profile" bin/pip install --quiet --no-cache-dir "$2" polars
    run_flagship
    bin/python - <<'END'
import ecosweep

rows = ecosweep.Sweep.example("two_predators").run(progress=False).to_polars()
assert len(rows) == 1_000_000 and rows.equals(ecosweep.open("results/s").to_polars())
END
    echo "The flagship runs from the command and from Python after: pip install $2"
)

installs() {
    local wheel=("$dist"/ecosweep-*x86_64.whl) sdist=("$dist"/ecosweep-*.tar.gz) version
    [[ -f ${wheel[0]} && -f ${sdist[0]} ]] || lacks "the files of the step \`wheels\` in dist/."
    # A repository of its own, as the checkout may be shallow or on no branch.
    mkdir "$work/repository"
    git archive HEAD | tar -x -C "$work/repository"
    git -C "$work/repository" init --quiet
    git -C "$work/repository" add --all --force
    git -C "$work/repository" -c user.name=check -c user.email=check@localhost commit --quiet -m Source

    pip_install pip_wheel "${wheel[0]}"
    pip_install pip_sdist "${sdist[0]}"
    pip_install pip_git "git+file://$work/repository"

    # Installing the crate verifies it, so `package` need not build it too.
    cargo package --locked --allow-dirty --no-verify
    version=$(cargo pkgid | sed 's/.*[#@]//')
    tar -xzf "$CARGO_TARGET_DIR/package/ecosweep-$version.crate" -C "$work"
    cargo_install cargo_crate --path "$work/ecosweep-$version"
    cargo_install cargo_git --git "file://$work/repository"
    forget_crate
}

arm() (
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
    # qemu cannot start an ARM program from within another, so the tests start it through a script.
    export ECOSWEEP_UNDER_TEST=$work/ecosweep
    printf '#!/bin/bash\nexec qemu-aarch64 %q "$@"\n' \
        "$CARGO_TARGET_DIR/$ARM/${profile/#dev/debug}/ecosweep" >"$ECOSWEEP_UNDER_TEST"
    chmod +x "$ECOSWEEP_UNDER_TEST"
    cargo test --locked --profile "$profile" --target "$ARM" --lib --test integration -- \
        kernel:: numerics:: back_ends_give_the_same_rows
)

systems() {
    local target
    for target in "${ONLY_CHECKED[@]}"; do
        # Nothing is linked, so this leaves out zstd's C code, which would need each system's headers.
        cargo clippy --locked --profile "$profile" --target "$target" --features python \
            --config "target.$target.zstd.rustc-link-lib=[]" -- -D warnings
    done
}

steps=("$@")
(($#)) || steps=(wheels installs arm systems)
for step in "${steps[@]}"; do
    case $step in
    wheels) need_targets "$X86" "$ARM" ;;
    installs) ;;
    arm)
        need_targets "$ARM"
        need_commands "Install Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user." \
            aarch64-linux-gnu-gcc qemu-aarch64
        ;;
    systems)
        need_targets "${ONLY_CHECKED[@]}"
        need_commands "Install it with rustup." cargo-clippy
        ;;
    *) lacks "steps from wheels, installs, arm and systems, not \`$step\`." ;;
    esac
done
for step in "${steps[@]}"; do
    printf '\n=== %d:%02d %s\n' $((SECONDS / 60)) $((SECONDS % 60)) "$step"
    "$step"
done
printf '\nPassed in %d minutes: %s.\n' $((SECONDS / 60)) "${steps[*]}"
