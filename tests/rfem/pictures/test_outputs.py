import numpy as np
import pytest
import pyvista as pv
from matplotlib.text import Text
from scipy.stats import norm

from meshes import Sizing, build_mesh
from rfem.pictures import charts, style
from rfem.pictures.check import case_figure
from rfem.pictures.comparison import comparison_figure, smoothed
from rfem.pictures.cut import Cut
from rfem.pictures.outputs import picture_jobs
from rfem.pictures.three_d import display
from rfem.solvers.interface import Solution, Status, TrialFactor

PICTURES = {"distribution.png", "failure_surface.png", "field.png"}


def written(study):
    for job in picture_jobs(study):
        job()
    return {path.name for path in study.folder.iterdir() if path.suffix in (".png", ".vtu")}


def test_the_files_of_a_section(wet):
    assert written(wet) >= PICTURES | {"mean.vtu", "worst.vtu", "maps.vtu"}
    mesh = pv.read(wet.folder / "worst.vtu")
    assert pytest.approx(wet.case.shape.bounds, abs=1e-6) == np.reshape(mesh.bounds, (3, 2)).T
    areas = mesh.compute_cell_sizes()["Area"]
    worst = np.argmin(wet.rows.fos)
    assert areas @ mesh["sliding"] == pytest.approx(wet.rows.slide_volume[worst], rel=0.03)
    assert mesh["velocity"][mesh["slide_level"] > 0, 0].mean() < 0


def test_the_files_of_a_solid(solid, opengl):
    assert written(solid) >= PICTURES


def test_without_opengl_a_solid_is_drawn_in_section(solid, monkeypatch, caplog):
    monkeypatch.setattr(display, "prepare_off_screen", lambda: False)
    (solid.folder / "failure_surface.png").unlink(missing_ok=True)
    assert written(solid) >= PICTURES
    assert "apt-get install" in caplog.text


def test_the_files_of_a_sweep(unfinished_sweep):
    assert written(unfinished_sweep) == {"comparison.png", "ridgeline.png"}


def test_a_sweep_with_no_sample_has_no_empty_panel(run):
    sweep = run("analysis={solver='bishop', method='fosm'}", more="[sweep]\nsoil.0.dip = [0, 30]\n")
    panels = comparison_figure(sweep).axes
    assert len(panels) == 3
    assert all(np.isfinite(axes.lines[0].get_ydata()).all() for axes in panels)
    assert not any("interval" in axes.get_title("left") for axes in panels)


def test_the_bars_of_the_volume_stay_within_the_sample(unfinished_sweep):
    axes = comparison_figure(unfinished_sweep).axes[-1]
    assert "volume" in axes.get_title("left")
    ends = np.concatenate([bar[:, 1] for each in axes.collections for bar in each.get_segments()])
    begun = [variant.study for variant in unfinished_sweep.variants if variant.study]
    volumes = np.concatenate([study.rows.slide_volume for study in begun])
    assert len(ends) and np.isclose(ends[:, None], volumes).any(axis=1).all()


def test_names_stay_text(wet):
    figure = case_figure(wet.case, wet.mesh)
    style.png_bytes(figure)  # "$\frac$" would raise here if it were read as a formula.
    texts = [text.get_text().strip() for text in figure.findobj(Text)]
    assert wet.case.title in texts and wet.case.soils[0].name in texts


def test_the_bedding_is_drawn_at_its_dip(wet):
    axes = case_figure(wet.case).axes[0]
    (marks,) = (each for each in axes.collections if each.get_label().startswith("bedding"))
    run, rise = np.diff(marks.get_segments(), axis=1)[:, 0].T
    assert np.degrees(np.arctan(-rise / run)) == pytest.approx(-15)


def test_the_red_bars_hold_the_probability_of_failure(wet):
    axes = charts.distribution_figure(wet).axes[0]
    areas = {}
    for bars in axes.patches:
        heights, edges, _ = bars.get_data()
        areas[bars.get_label()] = heights @ np.diff(edges)
    failed = (wet.rows.fos < 1.3).mean()
    assert areas == pytest.approx(
        {
            "fails on the mesh": failed,
            "stands on the mesh": 1 - failed,
            "moved to the converged mean": 1,
        }
    )


@pytest.mark.parametrize("values", [[1.2], [1.0, 1.0], [0.0], [0.5, 1.0], [1.0, 1.7], [40, 41]])
def test_bins_hold_every_value_and_never_straddle_the_critical_factor(values):
    edges = charts.bin_edges(np.array(values), through=1.0)
    counts = np.histogram(values, edges)[0]
    assert counts.sum() == len(values)
    assert counts[edges[:-1] < 1].sum() == sum(value < 1 for value in values)


def test_a_ridge_is_the_density():
    values, x = norm.ppf((np.arange(4000) + 0.5) / 4000), np.linspace(-5, 5, 400)
    assert smoothed(values, np.full(4000, 1 / 4000), x) == pytest.approx(norm.pdf(x), abs=0.01)


def test_the_displacement_curve_is_in_order_of_the_factor():
    trials = (
        TrialFactor(1.5, False, 500, 2.0),
        TrialFactor(1.0, True, 5, 0.01),
        TrialFactor(1.25, True, 50, 0.03),
    )
    figure = charts.displacement_figure(Solution(Status.OK, 1.3, trials=trials), "A")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[1, 0.01], [1.25, 0.03], [1.5, 2]]
    assert charts.displacement_figure(Solution(Status.OK, 1.3), "A") is None


@pytest.mark.parametrize("changes", [{}, {"geometry.radius": 40}])
def test_a_cut_through_a_solid_fills_the_section(solid, changes):
    shape = solid.case.changed(changes).shape
    mesh = build_mesh(shape, Sizing(5.0))
    x, z = Cut.through(shape).polygons(mesh.points, mesh.cells, mesh.kind)[1].T
    area = (x * np.roll(z, -1, axis=0) - z * np.roll(x, -1, axis=0)).sum() / 2
    assert area == pytest.approx(shape.body.area)
