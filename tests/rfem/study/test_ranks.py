"""`rfem run` as real processes with the stand-in solver: ranks, kills, signals and rivals."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rfem.cli.frame import parse
from rfem.cli.progress import duration
from rfem.errors import InputError
from rfem.runtime import launcher
from rfem.solvers.interface import Status
from rfem.store import journal
from rfem.study.results import open_study
from tests.rfem.study import standin
from tests.rfem.study.test_run import table

ROOT = Path(__file__).parents[3]
FIELD = "soil.0.scale_of_fluctuation=8"


@pytest.fixture
def start(write_case, tmp_path):
    """Starts a run into `tmp_path / "run"`, whose solves each take `seconds`."""
    started = []

    def begin(*keys, ranks=1, flags=(), seconds=0.0):
        case = write_case(standin.CASE, f"case-{len(started)}.toml")
        command = [sys.executable, "-P", standin.__file__, "run", case, "-o", tmp_path / "run"]
        command += [f"--set={key}" for key in keys] + list(flags)
        launch = [launcher(), "-n", str(ranks), *command] if ranks > 1 else [*command, "--ranks=1"]
        search = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        process = subprocess.Popen(
            launch,
            env={**os.environ, "PYTHONPATH": search, "STANDIN_SECONDS": str(seconds)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield begin
    for process in started:
        process.kill()
        process.communicate()


def finish(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, out + err
    assert "Traceback" not in err
    return out, err


def stored(tmp_path):
    with contextlib.suppress(FileNotFoundError):
        return len(journal.read(tmp_path / "run/store/records").records)
    return 0


def wait_for(count, process, tmp_path):
    while stored(tmp_path) < count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


def test_eight_ranks_give_the_results_of_one_by_any_method(start, study, tmp_path):
    methods = 'sweep.analysis.method=["monte-carlo", "line-sampling", "subset"]'
    keys = FIELD, methods, "analysis.realisations=120", "analysis.critical_fos=1.1"
    out, err = finish(start(*keys, ranks=8, seconds=0.005))
    assert out.count("95 % interval") == err.count("120 of 120 realisations") == 1
    many, one = open_study(tmp_path / "run"), study(*keys)
    assert many.summary == one.summary
    for mine, alone in zip(many.variants, one.variants, strict=True):
        assert table(mine.study) == table(alone.study)
        assert len(list((mine.study.folder / "store/records").iterdir())) == 1
        for name, values in alone.study.maps.items():
            assert mine.study.maps[name] == pytest.approx(values)


def test_the_converged_figures_do_not_depend_on_the_ranks(start, study, tmp_path):
    methods = 'sweep.analysis.method=["monte-carlo", "line-sampling", "fosm"]'
    keys = FIELD, methods, "mesh.converge=true", "mesh.size=4"
    finish(start(*keys, ranks=3))
    many = open_study(tmp_path / "run").summary
    assert many == study(*keys).summary
    assert all(variant["summary"]["converged"] for variant in many["variants"])


def test_groups_of_ranks_sigterm_and_kills_lose_nothing(start, study, solver, tmp_path):
    process = start(FIELD, ranks=4, flags=["--ranks-per-solve=2"], seconds=0.3)
    wait_for(4, process, tmp_path)
    process.terminate()
    _, err = finish(process, status=1)
    assert err.count("stopped by SIGTERM") == 1 and " left" in err
    for _ in range(2):
        process = start(FIELD, seconds=0.1)
        wait_for(stored(tmp_path) + 3, process, tmp_path)
        process.kill()
        finish(process, status=-signal.SIGKILL)
    missing = 60 - stored(tmp_path)
    resumed = study(FIELD, into="run")
    assert 0 < missing <= solver.calls <= missing + 1  # The worst may be solved again.
    assert table(resumed) == table(study(FIELD))


def test_groups_must_divide_the_ranks(study):
    with pytest.raises(InputError, match="does not divide the 1 rank"):
        study(ranks_per_solve=2)


def test_two_runs_at_one_folder_both_finish_it(start, study, tmp_path):
    alone = table(study(FIELD))
    process = start(FIELD, seconds=0.03)
    wait_for(2, process, tmp_path)
    rival = study(FIELD, into="run")
    out, _ = finish(process)
    assert table(rival) == alone and open_study(rival.folder).finished and stored(tmp_path) == 60
    for words in ("Factor of safety", "95 % interval", "Slide volume", "Reach", "Risk", "Mesh"):
        assert words in out


@pytest.mark.parametrize("seed", [3, 4], ids=["same case", "another case"])
def test_a_run_that_another_overtakes_joins_it_or_is_refused(study, solver, seed):
    def overtake(fos):
        solver.rule = None
        study(f"analysis.seed={seed}")
        return Status.OK

    solver.rule = overtake
    if seed == 3:
        assert study().finished and solver.calls == 2 + 60
    else:
        with pytest.raises(InputError, match="different case"):
            study()
    assert table(study(f"analysis.seed={seed}")) == table(study(f"analysis.seed={seed}", into="b"))


def test_the_time_left_reads_naturally():
    assert [duration(s) for s in (0.2, 45, 150, 7500)] == ["1 s", "45 s", "2 min", "2 h 5 min"]


def test_the_slurm_script_gives_each_task_of_an_array_its_range(tmp_path):
    srun = tmp_path / "srun"
    srun.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    srun.chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "RFEM": "apptainer run rfem.sif"}
    words = subprocess.check_output(
        [ROOT / "scripts/slurm.sh", "my case.toml", "out", "--set", "analysis.seed=2"],
        env=variables | {"SLURM_ARRAY_TASK_ID": "3", "EACH": "500"},
        text=True,
    ).splitlines()
    arguments = parse(words[words.index("rfem.sif") + 1 :])
    assert (arguments.case, arguments.span) == (Path("my case.toml"), range(1500, 2000))
    assert arguments.overrides == ["analysis.seed=2"]
