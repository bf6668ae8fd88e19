"""The cores and memory that this process may use, within a container's or a batch job's limits."""

import math
import os
from pathlib import Path


def cores(root: Path = Path("/")) -> int:
    """How many cores this process may use. `root` holds `proc` and `sys`."""
    counts = [os.cpu_count() or 1, _slurm_number("CPUS_ON_NODE")]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    for group in _control_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            match _numbers(group, names):
                case [quota, period] if quota > 0:
                    counts.append(max(1, round(quota / period)))
    return min(count for count in counts if count > 0)


def memory_limit(root: Path = Path("/")) -> float:
    """The most bytes that a container or a job allows on this machine; infinite with no limit."""
    # A site may enforce Slurm's limit with no control group. Its unit is the MiB.
    limits = [
        _slurm_number("MEM_PER_NODE") * 2**20,
        _slurm_number("MEM_PER_CPU") * _slurm_number("CPUS_ON_NODE") * 2**20,
    ]
    for group in _control_groups("memory", root):
        for name in ("memory.max", "memory.limit_in_bytes"):
            limits += _numbers(group, [name])
    return min((limit for limit in limits if limit > 0), default=math.inf)


def _control_groups(controller: str, root: Path) -> list[Path]:
    """The folders of this process's control group and all above it, in versions 2 and 1.

    Slurm limits the job's group, and puts the process some levels below. A container may see its
    own group at the top, under a name that is still the host's; those folders do not exist.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = []
    top = root / "sys/fs/cgroup"
    folders = [top, top / controller]
    for line in lines:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        if not controllers:
            folders += [top / level for level in (group, *group.parents)]
        elif controller in controllers.split(","):
            folders += [top / controller / level for level in (group, *group.parents)]
    return folders


def _numbers(folder: Path, names: list[str]) -> list[int]:
    """The numbers in these files; none if a file is missing or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []


def _slurm_number(name: str) -> int:
    """A variable of the Slurm job, or 0, which Slurm too uses for no limit."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0
