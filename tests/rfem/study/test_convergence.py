"""The converged figures, with a stand-in solver whose error is in proportion to its cells' size."""

import json

import pytest

from rfem.errors import StudyStopped
from rfem.wording.study import comparison, conclusion
from tests.rfem.study import standin
from tests.rfem.study.test_run import stop_at, table, true_probability

CONVERGE = "mesh.converge=true"


@pytest.mark.parametrize(
    "keys",
    [
        ["analysis.realisations=1000"],
        ["analysis.realisations=400", 'analysis.method="latin-hypercube"'],
        ["analysis.realisations=30", "analysis.coarse_realisations=1000"],
        ["analysis.realisations=600", 'analysis.method="subset"', "analysis.critical_fos=0.75"],
    ],
    ids=["monte-carlo", "latin-hypercube", "two-level", "subset"],
)
def test_a_sample_converges_to_the_closed_form(study, keys):
    result = study(CONVERGE, *keys)
    summary, error = result.summary_record, standin.error_of(result)
    fos, probability = summary.converged.fos, summary.converged.probability_of_failure
    assert fos.low < summary.fos.mean / (1 + error) < fos.high < summary.fos.mean
    assert fos.sd == pytest.approx(summary.fos.sd / (1 + error), rel=0.005)
    assert summary.mesh_error == pytest.approx(error, rel=0.1)
    critical = summary.critical_fos
    assert probability.low < true_probability(critical) < probability.high
    growth = true_probability(critical) / true_probability(critical, error)
    own = summary.probability_of_failure.estimate
    assert probability.estimate / own == pytest.approx(growth, rel=0.2)


@pytest.mark.parametrize("method", ["line-sampling", "form", "arbis", "fosm"])
@pytest.mark.parametrize("critical", [0.6, 1.3])
def test_a_limit_surface_moves_to_the_closed_form(study, method, critical):
    keys = f'analysis.method="{method}"', f"analysis.critical_fos={critical}"
    result = study(CONVERGE, "analysis.realisations=300", *keys)
    summary, error = result.summary_record, standin.error_of(result)
    probability, exact = summary.converged.probability_of_failure, true_probability(critical)
    if method == "arbis":
        assert probability.low < exact < probability.high
        exact *= summary.probability_of_failure.estimate / true_probability(critical, error)
    assert probability.estimate == pytest.approx(exact, rel=0.06)
    assert (probability.interval is None) == (summary.probability_of_failure.interval is None)


def test_the_converged_figures_lead_and_a_misleading_interval_is_pointed_out(study):
    summary = study(CONVERGE, "mesh.size=6", "analysis.realisations=3000").summary_record
    factor, probability, *_ = conclusion(summary)
    assert factor.index(f"{summary.converged.fos.mean:.3f}") < factor.index("On the mesh itself")
    assert f": {100 * summary.converged.probability_of_failure.estimate:.1f} %" in probability
    assert any("outside the mesh's own interval" in warning for warning in summary.warnings)


def test_a_study_gains_them_without_solving_its_rows_and_resumes_within_them(study, solver):
    whole = study(CONVERGE, into="whole")
    halved = solver.calls - 61
    plain = study()
    assert plain.summary["converged"] is None and plain.summary["mesh_error"] is None
    rows = table(plain)
    stop_at(solver, 5)
    with pytest.raises(StudyStopped):
        study(CONVERGE)
    solver.calls, solver.rule = 0, None
    resumed = study(CONVERGE)
    assert solver.calls == halved - 5 and table(resumed) == rows
    assert resumed.summary == whole.summary
    assert json.loads((resumed.folder / "summary.json").read_text()) == whole.summary
    solver.calls = 0
    assert study(CONVERGE).summary == whole.summary and solver.calls == 0


def test_steps_that_do_not_shrink_give_no_figure_and_say_why(study, monkeypatch):
    monkeypatch.setattr(standin, "mesh_size", lambda mesh: 40 - len(mesh.cells) ** 0.3)
    summary = study(CONVERGE).summary
    assert summary["converged"] is None and summary["mesh"]["probability_of_failure"] is None
    assert any("steps do not shrink" in warning for warning in summary["warnings"])


def test_a_sweep_compares_the_converged_figures(study):
    sweep = study(CONVERGE, "sweep.mesh.size=[4, 2]")
    coarse, fine = (variant.study.summary_record for variant in sweep.variants)
    assert coarse.fos.mean > 1.01 * fine.fos.mean
    assert coarse.converged.fos.mean == pytest.approx(fine.converged.fos.mean, rel=0.003)
    assert comparison(sweep.summary_record)[1].split()[1] == f"{coarse.converged.fos.mean:.3f}"
    assert "converged_probability_of_failure" in (sweep.folder / "comparison.csv").read_text()
