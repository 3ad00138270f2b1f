"""Times ecosweep beside its peers, on Linux. Run it on a machine that is doing nothing else.

python3 scripts/benchmark.py                 everything, in about fifteen minutes once installed
python3 scripts/benchmark.py tuned threads   only these
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import needs

SCRIPTS = Path(__file__).resolve().parent
REQUIREMENTS = SCRIPTS / "peers" / "requirements.txt"
# The packages that are imported only when their comparison begins.
PEERS = {
    "tuned": ["heyoka"],
    "diffrax": ["diffrax", "jax"],
    "rosenzweig_macarthur": ["heyoka", "sympy"],
    "vano": ["heyoka", "sympy"],
}
COMPARISONS = {
    "models": "15 workloads: a sample's time, and the speed over a scalar loop and over --baseline",
    "sizes": "random communities of 2 to 256 species",
    "tuned": "the flagship against heyoka batches that drop settled samples, Numba and PyArrow",
    "plain": "the flagship against a plain Numba loop",
    "scipy": "the flagship against SciPy's odeint",
    "diffrax": "the flagship against diffrax",
    "kernel": "a fixed RK4 step against Numba, blocked for vector lanes",
    "threads": "two threads against one, and against two processes",
    "avx2": "AVX2 against AVX-512",
    "rosenzweig_macarthur": "a map of equilibria and cycles against heyoka batches",
    "vano": "a map with chaos against heyoka batches",
    "serial": "the share of the flagship that more threads cannot shorten",
    "memory": "the flagship's peak memory with 1 and 64 threads",
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:22}{purpose}" for name, purpose in COMPARISONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="COMPARISON", help="see below; default: all")
    parser.add_argument("--ecosweep", type=needs.program, help="default: a new release build")
    parser.add_argument("--baseline", type=needs.program, help="another build, for `models`")
    parser.add_argument("--picture", type=Path, help="a PNG file for the plot of `sizes`")
    parser.add_argument("--repeats", type=int, default=5, help="paired runs; default: 5")
    parser.add_argument("--tiny", action="store_true", help="only show that everything runs")
    parser.add_argument("--no-install", action="store_true", help="use this Python's packages")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in COMPARISONS]:
        parser.error(f"no comparison is called {unknown[0]}: choose from {', '.join(COMPARISONS)}")
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not hasattr(os, "sched_setaffinity"):
        parser.error("this needs Linux, to pin each contender to its cores")
    if not args.ecosweep and not shutil.which("cargo"):
        parser.error("this needs cargo to build ecosweep: install Rust, or give --ecosweep")
    return args


def restart_with_peers() -> None:
    python = SCRIPTS / ".venv" / "bin" / "python"
    if not python.with_name("pip").exists():
        venv.create(SCRIPTS / ".venv", with_pip=True)
    install = ["-m", "pip", "install", "--quiet", "--only-binary", ":all:", "--requirement"]
    subprocess.run([python, *install, REQUIREMENTS], check=True)
    os.execv(python, [str(python), *sys.argv, "--no-install"])


def release_build() -> Path:
    target = SCRIPTS.parent / "target"
    build = ["cargo", "build", "--release", "--locked", "--target-dir", str(target)]
    subprocess.run(build, cwd=SCRIPTS.parent, check=True)
    return target / "release" / "ecosweep"


def main() -> None:
    args = arguments()
    if not args.no_install:
        restart_with_peers()
    peers = {peer for name in args.names or COMPARISONS for peer in PEERS.get(name, [])}
    needs.packages(["numba", "pandas", "pyarrow", "scipy", *sorted(peers)], REQUIREMENTS)
    ecosweep = (args.ecosweep or release_build()).resolve()
    # The libraries size their thread pools as they load, so they are imported after the pinning.
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[-1:])
    import comparisons
    from suite import Suite

    with tempfile.TemporaryDirectory() as scratch:
        sizes = comparisons.TINY if args.tiny else comparisons.FULL
        bench = comparisons.Bench(ecosweep, Path(scratch), cores, args.repeats, sizes)
        suite = Suite(ecosweep, Path(scratch), cores[-1:], args.repeats, args.tiny)
        own = {
            "models": lambda: suite.models(args.baseline),
            "sizes": lambda: suite.sizes(args.picture),
        }
        print(bench.conditions())
        for name in args.names or COMPARISONS:
            print(f"\n{name}: {COMPARISONS[name]}", flush=True)
            (own.get(name) or getattr(bench, name))()


if __name__ == "__main__":
    main()
