#!/usr/bin/env bash
# Runs, resumes or extends a study under Slurm. See docs/cluster.md.
#
#   sbatch --ntasks=256 slurm.sh CASE DIR [OPTIONS OF rfem run]
#   EACH=1000 sbatch --ntasks=8 --array=0-99 slurm.sh CASE DIR    # task k: from k * EACH
#
# RFEM is the program, as in RFEM="apptainer run rfem.sif" (default: the rfem on the path, or
# else that of the clone which holds this script).
# RFEM_MPI is srun's --mpi (default: pmi2, for MPICH; Open MPI takes pmix).
#
#SBATCH --job-name=rfem
#SBATCH --time=04:00:00
#SBATCH --cpus-per-task=1
set -euo pipefail

usage="usage: sbatch slurm.sh CASE DIR [OPTIONS]"
case_file=${1:?$usage}
folder=${2:?$usage}
shift 2

job=${SLURM_JOB_ID:-}
[[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

read -r -a program <<< "${RFEM:-rfem}"
if [[ -n $job && -z ${RFEM:-} ]] && ! command -v rfem >/dev/null; then
    # Slurm runs a copy of this script, but knows where the original is.
    original=$(scontrol show job "$job" | sed -n 's/^ *Command=//p')
    original=${original%%.sh *} # Some versions add the arguments.
    program=("$(dirname "$original")/rfem")
    if [[ ! -f ${program[0]} ]]; then
        echo "slurm.sh: there is no rfem on the path or beside this script. Set RFEM to it." >&2
        exit 2
    fi
fi

if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    start=$((SLURM_ARRAY_TASK_ID * ${EACH:?set EACH to the number of realisations for each task}))
    set -- --range "$start:$((start + EACH))" "$@"
fi

# Sends the ranks SIGTERM before the time limit, so that they finish the solves in hand: five
# minutes before, or a fifth of a short job's time. Slurm's --signal takes a fixed time only.
stop_before_the_limit() {
    local begin end notice wait
    while read -r begin end < <(SLURM_TIME_FORMAT=%s squeue -h -j "$job" -o '%S %e'); do
        [[ $begin$end =~ ^[0-9]+$ ]] || return 0
        notice=$(((end - begin) / 5 < 300 ? (end - begin) / 5 : 300))
        wait=$((end - notice - $(date +%s)))
        if ((wait <= 0)); then
            scancel --signal=TERM "$job"
            return
        fi
        # This ends with srun. Otherwise look again, since the limit may have been raised.
        timeout "$wait" tail --pid=$$ -f /dev/null && return
    done
}
[[ -z $job ]] || stop_before_the_limit &

exec srun --mpi="${RFEM_MPI:-pmi2}" --kill-on-bad-exit \
    "${program[@]}" run "$case_file" -o "$folder" "$@"
