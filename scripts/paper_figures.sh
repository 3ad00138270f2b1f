#!/usr/bin/env bash
# Redraws the figures of the five papers from their equations: a picture and a report for each.
#
#   scripts/paper_figures.sh [PAPER [FOLDER]]
#
# PAPER is `all` (the default) or the name of a paper's sweep. FOLDER defaults to results/figures.
# ECOSWEEP names the program, if it is not on the PATH.
set -euo pipefail

source "$(dirname "$0")/needs.sh"
ecosweep=${ECOSWEEP:-ecosweep}
need_commands "Install ecosweep, or set ECOSWEEP to its path." "$ecosweep"
sweeps=$(dirname "$0")/../sweeps
papers=(mutualism commensal_mortality five_species two_predators discrete_commensalism)
folder=${2:-results/figures}

# figure NUMBER VALUE...: draws a figure of $paper, with a value for each of $names. Any
# further arguments go to `inspect`.
figure() {
    local number=$1 settings=() name
    shift
    for name in "${names[@]}"; do
        settings+=(--set "$name=$1")
        shift
    done
    local file=$folder/${paper}_$number
    "$ecosweep" inspect "$sweeps/$paper.toml" "${settings[@]}" "$@" \
        --set "title=$title, figure $number" --plot "$file.png" >"$file.txt"
    echo "$file.png"
}

mutualism() {
    title="Host, commensal and mutualism"
    names=(a1 a11 a12 a13 a2 a22 a23 a3 a33 a31 N{1,2,3}_initial)
    figure 1 0.234 12.96 0.414 0.306 1.314 2.34 0.486 0.414 0.486 0.954 1.458 0.378 4.23
    figure 2 0.07 1.488 0.16 0.76 0.552 0.84 0.392 0.6 0.288 0.552 0.504 0.95 1.512
    figure 3 0.13 9.1 0.4 4.2 0.2 2.7 0.53 0.23 1.33 0.4 1.37 1.75 0.81
    figure 4 0.17 0.97 0.13 0.37 0.1 0.53 0.3 0.97 0.97 0.3 3.12 1.93 1.33
    figure 5 3.872 1.232 0.704 0.576 3.736 0.552 0.312 4.736 0.944 0.208 2 2 2
    figure 6 0.16 2.696 0.84 0.576 0.576 0.84 1.152 0.336 0.184 0.368 2 4 1
    # N2 takes a thousand time units to settle, which would hide the rest.
    figure 7 0.056 6.952 0.312 0.288 0.001 5.336 0.184 0.104 7.608 0.128 0.272 0.656 0.216 \
        --set solver.t_max=12 --set solver.stop_early=false
    figure 8 0.784 1.488 0.552 1.2 0.704 1.232 1.384 0.576 2.48 1.384 3.544 5.72 1.128
}

commensal_mortality() {
    title="Commensal mortality"
    names=(d1 a33 N{1,2,3}_initial)
    figure 1 2.49 0.342 12.69 3.438 6.408
    figure 2 2.49 0.342 9.936 2.916 1.746
    figure 3 2.49 0.342 1 4.842 6.93
}

five_species() {
    title="Five species"
    names=(a1 a5 N{1,2,3,4,5}_initial)
    figure 1 4.76 5.56 15 10 21 6 1.5
    figure 2 4.76 5.56 25 10 14 6 1.5
    # The reversals that the paper reports for figure 2 need this start, and not its caption's.
    figure 2b 4.76 5.56 2.5 10 14 6 1.5
    figure 3 4.76 5.56 1.5 16 26 6 3.5
    figure 4 4.76 5.56 3 4.5 9 1 0.2
    figure 5 4.76 5.56 5 3.5 8 1.4 0.2
    figure 6 4.76 5.56 8.5 5.5 13.7 2.5 0.2
}

# Numbered by the paper's two examples.
two_predators() {
    title="Two predators"
    names=(a1 a11 a12 a13 a2 a21 a22 a23 a3 a31 a32 a33 N{1,2,3}_initial)
    figure 1 2 0.1 0.2 0.01 3 0.3 0.1 0.2 4 0.01 0.1 0.2 15 20 30
    figure 2 5 0.1 0.2 0.1 4 0.1 0.2 0.1 3 0.4 0.1 0.3 10 40 30
}

# A coefficient that a caption leaves out has no effect on its figure, and is taken from figure 1.
discrete_commensalism() {
    title="Discrete commensalism"
    names=(alpha1 alpha2 alpha3 a11 a12 a13 a22 a23 a33 N{1,2,3}_initial)
    figure 1 3.9 2.6 4.4 1.18 0.6 1.5 0.8 1.2 1.7 7.5 5 2
    figure 2 3.9 1 2.5 1.18 0.6 1.5 2.3 4.4 0.4 0 7.5 3.75
    figure 3 1 2.6 4.2 3.2 0.6 1.6 0.8 1.2 0.5 3.2 0 6.4
    figure 4 1 2.7 4.4 1.4 5.85 1.5 0.8 1.2 1.7 8.9 2.1 0
    figure 5 3.8 2.6 4.4 0.6 0.6 1.5 0.8 1.2 1.7 4.7 0 0
    figure 6 3.9 2.6 4.4 1.18 0.6 1.5 0.8 1.2 1.7 0 0 0
}

chosen=()
for paper in "${papers[@]}"; do
    if [[ ${1:-all} == all || ${1:-} == "$paper" ]]; then chosen+=("$paper"); fi
done
if [[ ${#chosen[@]} == 0 ]]; then
    echo "error: no paper is called '$1'. Choose from: all ${papers[*]}" >&2
    exit 2
fi
mkdir -p "$folder"
for paper in "${chosen[@]}"; do "$paper"; done
