#!/bin/bash
# Runs the example of docs/r.md, and checks its map against theory.
#
# Usage: scripts/check_r.sh target/release/ecosweep
set -euo pipefail

source "$(dirname "$0")/needs.sh"
ecosweep=$(realpath -m "${1:-target/release/ecosweep}")
page=$(realpath "$(dirname "$0")/../docs/r.md")
need_ecosweep "$ecosweep"
need_commands "Install R with its package arrow." Rscript
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

awk '/^```/ { inside = ($0 == "```r"); next } inside' "$page" >example.R
cat >>example.R <<'END'
# The predator invades where K passes its break-even density of prey, and cycles start at a Hopf curve.
K <- as.numeric(rownames(grid))[row(grid)]
m <- as.numeric(colnames(grid))[col(grid)]
even <- m / (0.6 - 0.4 * m)
# Two points of the grid have K equal to that density, but for rounding. There the predator fades too.
theory <- ifelse(K < even * (1 + 1e-12), "N", ifelse(K < 2.5 + 2 * even, "N+P", "periodic"))
drawn <- levels(fate)[grid]
decided <- drawn != "undecided"
stopifnot(length(drawn) == 100 * 100, mean(decided) > 0.99, drawn[decided] == theory[decided])
END
PATH=$(dirname "$ecosweep"):$PATH Rscript --vanilla example.R >/dev/null
test -s predation.pdf
echo "The R example runs, and its map agrees with theory."
