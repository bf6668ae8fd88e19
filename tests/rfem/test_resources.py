"""The limits of containers and batch jobs, from made-up control groups and variables."""

import math
import os

import pytest

from rfem import resources
from rfem.refinement import memory

JOB = "system.slice/slurmstepd.scope/job_7"
GIB = 2**30


@pytest.fixture(autouse=True)
def large_machine_with_no_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32))


@pytest.mark.parametrize(
    ("membership", "files", "limit", "cores"),
    [
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, math.inf, 32),
        ("0::/", {"memory.max": GIB, "cpu.max": "250001 100000"}, GIB, 3),
        (
            f"0::/{JOB}/step_0/user/task_0",
            {
                f"{JOB}/memory.max": 2 * GIB,
                f"{JOB}/cpu.max": "400000 100000",
                f"{JOB}/step_0/user/memory.max": 3 * GIB,
                f"{JOB}/step_0/user/task_0/memory.max": "max",
                f"{JOB}1/memory.max": GIB,
            },
            2 * GIB,
            4,
        ),
        (
            "4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n2:pids:/other\n0::/",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": 5 * GIB,
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
                "memory/other/memory.limit_in_bytes": GIB,
                "cpu/slurm/cpu.cfs_quota_us": 200000,
                "cpu/slurm/cpu.cfs_period_us": 100000,
                "cpu/slurm/job_7/cpu.cfs_quota_us": -1,
                "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
            },
            5 * GIB,
            2,
        ),
        ("4:memory:/docker/ab12", {"memory/memory.limit_in_bytes": GIB}, GIB, 32),
    ],
)
def test_the_tightest_control_group_above_the_process_counts(
    tmp_path, membership, files, limit, cores
):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (resources.memory_limit(tmp_path), resources.cores(tmp_path)) == (limit, cores)


@pytest.mark.parametrize(
    ("variables", "limit", "cores"),
    [
        ({"MEM_PER_NODE": 2048, "CPUS_ON_NODE": 8}, 2 * GIB, 8),
        ({"MEM_PER_CPU": 1024, "CPUS_ON_NODE": 3}, 3 * GIB, 3),
        ({"MEM_PER_NODE": 0}, math.inf, 32),
    ],
)
def test_slurms_variables_count(tmp_path, monkeypatch, variables, limit, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (resources.memory_limit(tmp_path), resources.cores(tmp_path)) == (limit, cores)


def test_the_guard_sees_the_jobs_limit(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert memory.machine_bytes() == 100 * 2**20
