#!/usr/bin/env bash
# check-two-hosts.sh DIR: runs studies across two hosts under MPICH's launcher.
# The hosts are network namespaces, joined to each other and to nothing else. Each has its own name
# and shared memory, and the second has the arithmetic of an older processor.
source "$(dirname "$(readlink -f "$0")")/common.sh"

# The launcher calls this script as it would rsh: HOST COMMAND...
if [[ ${1:-} == rfem-[ab] ]]; then
    [[ $1 == rfem-a ]] || export OPENBLAS_CORETYPE=Sandybridge NPY_DISABLE_CPU_FEATURES=X86_V3
    exec ip netns exec "$1" unshare --uts --ipc --mount sh -c \
        "hostname $1; mount -t tmpfs shm /dev/shm; mount -t tmpfs own '$OWN_DISK'; exec ${*:2}"
fi

begin "${1:-}" ip=iproute2 unshare=util-linux
export OWN_DISK=$PWD/own-disk

up() {
    local host number=0
    mkdir "$OWN_DISK"
    ip netns add rfem-a
    trap down EXIT
    ip netns add rfem-b
    ip link add eth0 netns rfem-a type veth peer name eth0 netns rfem-b
    for host in rfem-a rfem-b; do
        ip -n $host addr add "10.213.7.$((++number))/24" dev eth0
        ip -n $host link set lo up
        ip -n $host link set eth0 up
        mkdir -p /etc/netns/$host # `ip netns exec` mounts this over /etc/hosts.
        printf '127.0.0.1 localhost\n10.213.7.1 rfem-a\n10.213.7.2 rfem-b\n' >/etc/netns/$host/hosts
    done
    # MPI passes over a link that is not up yet.
    for host in rfem-a rfem-b; do
        timeout 30 sh -c "until ip -n $host link show eth0 | grep -q 'state UP'; do sleep 0.2; done"
    done
}

down() {
    local host
    for host in rfem-a rfem-b; do
        ip netns pids $host | xargs -r kill || true
        ip netns del $host || true
        rm -rf /etc/netns/$host
    done
    rmdir --ignore-fail-on-non-empty /etc/netns
}

# across COMMAND...: runs it with one rank on each host.
across() {
    local self=$here/check-two-hosts.sh mpiexec
    mpiexec=$("$python" -c 'from rfem import runtime; print(runtime.launcher())')
    timeout 300 "$self" rfem-a "$(printf '%q ' "$mpiexec" -launcher rsh -launcher-exec "$self" \
        -hosts rfem-a,rfem-b -n 2 -ppn 1 "$@")"
}

up

step study across "$rfem" run case.toml -o study
same_rows study 1e-5

step shared across "$rfem" run case.toml -o shared "${SHARED[@]}"
same_rows shared $SHARED_TOLERANCE

step engines across "$python" "$root/scripts/compare_engines.py" section nailed-solid
cat engines.log

refused own-disk "rfem-b does not share" across "$rfem" run case.toml -o own-disk/study

echo "$failures failed"
((failures == 0))
