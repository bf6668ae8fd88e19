# shellcheck shell=bash
# What the checks in this folder share. Each is run as root, with a folder for its files.
set -euo pipefail
here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
root=$(dirname "$(dirname "$here")")
source "$root/scripts/setup.sh"
rfem=$root/scripts/rfem
failures=0

# begin DIR PROGRAM=PACKAGE...: checks for the programs, and solves the case on one rank in DIR.
begin() {
    local entry
    [[ -n $1 ]] || stop "give a folder for the check's files."
    ((EUID == 0)) || stop "this check makes namespaces, so it must run as root."
    for entry in "${@:2}"; do
        command -v "${entry%=*}" >/dev/null ||
            stop "it needs: apt-get install --no-install-recommends ${entry#*=}"
    done
    set_up requirements.lock
    mkdir -p "$1"
    dir=$(readlink -f "$1")
    # The studies go in a new folder, or they would only be resumed.
    cd "$(mktemp -d "$dir/run-XXXX")"
    cp "$here/case.toml" .
    # There may be more ranks than cores.
    export MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20
    step one-rank "$rfem" run case.toml -o one-rank --ranks 1
    ((failures == 0))
}

# step NAME COMMAND...: the command must succeed. Its output goes to NAME.log.
step() {
    "${@:2}" >"$1.log" 2>&1 </dev/null || fail "$1"
}

# refused NAME WORDS COMMAND...: the command must fail, with those words once and no stack trace.
refused() {
    if ! "${@:3}" >"$1.log" 2>&1 </dev/null && [[ $(grep -cF -- "$2" "$1.log") == 1 ]] &&
        ! grep -qE 'Traceback|error stack' "$1.log"; then
        echo "ok: $1: $(grep -F -- "$2" "$1.log")"
    else
        fail "$1"
    fi
}

# same_rows NAME [TOLERANCE]: the study in folder NAME has the rows of one rank.
same_rows() {
    [[ -f $1/realisations.csv ]] || { fail "$1"; return; }
    "$python" "$here/compare.py" one-rank "$1" "${2:-1e-9}" || failures=$((failures + 1))
}

fail() {
    echo "FAILED: $1; see $PWD/$1.log"
    tail -n 5 "$1.log" || true
    failures=$((failures + 1))
}

# The options of a solve that two ranks share, and how close its factors must be.
SHARED=(--engine petsc --ranks-per-solve 2)
SHARED_TOLERANCE=1e-4
