#!/usr/bin/env bash
# check-slurm.sh DIR: brings up Slurm on one node, runs studies in it, and takes it down.
# The daemons run in a network namespace that has only loopback, and touch no control group.
# With libpmix-dev it also tries `srun --mpi=pmix`, and with OTHER_MPIRUN=/usr/bin/mpirun.openmpi
# that launcher.
source "$(dirname "$(readlink -f "$0")")/common.sh"
begin "${1:-}" slurmctld=slurmctld slurmd=slurmd sbatch=slurm-client munged=munge ip=iproute2 \
    script=bsdutils
namespace=rfem-slurm-$$
export SLURM_CONF=$PWD/slurm.conf

inside() { nsenter --net="/run/netns/$namespace" "$@"; }

up() {
    mkdir state spool
    cat >slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$PWD/munge.sock
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
# Pretend to have more CPUs and memory than the machine may have.
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=all Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
    ip netns add "$namespace"
    trap down EXIT
    ip -n "$namespace" link set lo up
    # Slurm resolves names with AI_ADDRCONFIG, which needs one address other than 127.0.0.1.
    ip -n "$namespace" addr add 127.0.0.2/8 dev lo
    mungekey --create --keyfile="$PWD/munge.key"
    inside munged --force --key-file="$PWD/munge.key" --socket="$PWD/munge.sock" \
        --pid-file="$PWD/munged.pid" --log-file="$PWD/munged.log" --seed-file="$PWD/munged.seed"
    inside slurmctld
    inside slurmd
    inside timeout 60 srun true 2>/dev/null
}

down() {
    inside scancel --user=root || true
    sleep 2
    ip netns pids "$namespace" | xargs -r kill || true
    sleep 2
    ip netns del "$namespace"
}

# batch NAME OPTIONS OF sbatch -- OPTIONS OF rfem run: the manual's line, with no rfem on the path.
batch() {
    local name=$1 options=()
    while shift && [[ $1 != -- ]]; do options+=("$1"); done
    inside sbatch --quiet --wait --output=job.out --open-mode=append "${options[@]}" \
        "$root/scripts/slurm.sh" case.toml "$name" "${@:2}" || { cat job.out; rm job.out; return 1; }
    cat job.out
    rm job.out
}

# typed "OPTIONS OF srun" LINE...: types the lines in an interactive shell. Each must succeed.
typed() {
    printf '%s </dev/null || exit 1\n' "${@:2}" "exit 0" |
        inside timeout 600 script -qec "srun $1 --pty bash --norc" /dev/null
}

up

step job batch job --ntasks=2 --time=5 --mem=4G --
same_rows job

step shared batch shared --ntasks=2 -- "${SHARED[@]}"
same_rows shared $SHARED_TOLERANCE

EACH=4 step array-tasks batch array --array=0-1 --ntasks=1 --
step array batch array --ntasks=1 --
same_rows array

refused memory "0.2 GB" batch memory --ntasks=1 --mem=200M --

# The job's one minute ends the study early, and what it has solved is kept.
refused time-limit "the same command resumes" batch long --ntasks=1 --time=1 -- --set analysis.realisations=1000000

step shell typed "-n2" "'$rfem' fos case.toml" "'$rfem' run case.toml -o shell"
same_rows shell

step pmi2-shell typed "-n2 --mpi=pmi2" "'$rfem' fos case.toml" \
    "'$rfem' fos case.toml --ranks 2" "srun --overlap --mpi=pmi2 -n2 '$rfem' run case.toml -o pmi2-shell"
same_rows pmi2-shell

step one-task inside srun --mpi=pmi2 -n1 bash -ec '"$0" fos case.toml; "$0" fos case.toml; true' "$rfem"

refused no-mpi "srun --mpi=pmi2 -n 2" inside srun --mpi=none -n2 "$rfem" fos case.toml
if [[ $(inside srun --mpi=list 2>&1) == *pmix* ]]; then
    refused pmix "srun --mpi=pmi2 -n 2" inside srun --mpi=pmix -n2 "$rfem" fos case.toml
fi
if [[ -n ${OTHER_MPIRUN:-} ]]; then
    # Open MPI passes over loopback, which is the namespace's only interface.
    refused open-mpi "fos case.toml --ranks 2" inside env OMPI_MCA_oob_tcp_if_include=lo \
        "$OTHER_MPIRUN" --allow-run-as-root --oversubscribe -n 2 "$rfem" fos case.toml
fi

echo "$failures failed"
((failures == 0))
