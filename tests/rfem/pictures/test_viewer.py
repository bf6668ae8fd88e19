import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rfem
from rfem.errors import InputError
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.builder import SceneBuilder
from rfem.pictures.three_d.viewer import save_view


@pytest.fixture
def display():
    """The name of a virtual screen."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x950x24", "-nolisten", "tcp"]
    # Else it restarts whenever its last client leaves, and turns away one that comes meanwhile.
    command.append("-noreset")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def test_the_controls(wet, display):
    environment = {
        **os.environ,
        "DISPLAY": display,
        "PYTHONPATH": str(Path(rfem.__file__).parents[1]),
    }
    environment.pop("VTK_DEFAULT_OPENGL_WINDOW", None)
    command = [sys.executable, "-P", Path(__file__).with_name("drive_viewer.py"), wet.folder]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert (result.returncode, result.stdout.strip()) == (0, "done"), result.stderr


def test_with_no_display_it_says_how_to_get_a_picture(cli, wet):
    result = cli("view", wet.folder, status=2, env={"DISPLAY": ""})
    assert "--screenshot FILE.png" in result.stderr


def test_a_screenshot_of_an_unfinished_sweep(cli, unfinished_sweep, tmp_path, opengl):
    path = tmp_path / "a.png"
    result = cli(
        "view", unfinished_sweep.folder, "--screenshot", path, "--cut", env={"DISPLAY": ""}
    )
    assert "unfinished" in result.stderr and "sweep" in result.stderr
    assert (np.asarray(Image.open(path)) < 240).any(axis=2).mean() > 0.1


def test_an_animation_is_coloured_by_its_field(wet, tmp_path, opengl, monkeypatch):
    monkeypatch.setattr("rfem.pictures.three_d.scene.FRAMES", 2)

    def green(field):
        """The share of the last frame in the middle colours of viridis, which bare ground lacks."""
        with Image.open(save_view(wet, 0, field, False, True, tmp_path / "a.gif")) as gif:
            gif.seek(1)
            r, g, b = np.asarray(gif.convert("RGB"), dtype=int).T
        return ((g > r + 40) & (g > b - 10)).mean()

    assert green("slide") < 0.005 and green("cohesion") > 0.02


@pytest.mark.parametrize(
    "arguments",
    [["--screenshot", "a.jpg"], ["--animation", "a.png"], ["--realisation", "x"]],
)
def test_bad_arguments(cli, wet, tmp_path, arguments):
    assert arguments[1] in cli("view", wet.folder, *arguments, status=2, cwd=tmp_path).stderr


def test_what_a_study_lacks_is_named(wet, tmp_path):
    with pytest.raises(InputError, match="It has: slide, cohesion"):
        save_view(wet, None, "stress", False, False, tmp_path / "a.png")
    with pytest.raises(InputError, match="no realisation 12"):
        save_view(wet, 12, "slide", False, False, tmp_path / "a.png")


@pytest.mark.parametrize("name", ["wet", "solid"])
def test_the_scene_shows_the_measured_slide(name, request):
    study = request.getfixturevalue(name)
    shown, builder = ShownRealisation.of(study), SceneBuilder(study.case, study.grid)
    body = shown.motion.slide.bodies[0]
    drawn = next(part.mesh for part in builder.moving_parts(shown) if part.name == "sliding body")
    volume = drawn.triangulate().compute_normals(auto_orient_normals=True).volume
    assert volume == pytest.approx(body.volume * (study.case.runout.width or 1), rel=0.12)
    (tip,) = builder.debris(shown)[1]
    reach = study.rows.reach[study.worst.number]
    assert reach >= body.length
    place = tip.point + builder.origin
    assert place[0] == pytest.approx(body.crown[0] + body.direction[0] * reach)
    assert place[2] == pytest.approx(study.case.shape.ground_level(place[None])[0], abs=0.3)
    assert np.abs(drawn.points).max() < 100  # A local origin, even on a national grid.


def test_a_plane_may_cut_the_whole_slide_away(wet):
    shown, builder = ShownRealisation.of(wet), SceneBuilder(wet.case, wet.grid)
    plane = np.array([2.0, 0, 0]), np.array([1.0, 0, 0])
    layer = shown.strength_layers()["cohesion"]
    for parts in (
        builder.slide_parts(shown, plane),
        builder.moving_parts(shown, plane),
        builder.field_parts(shown, layer, plane),
    ):
        assert {part.name for part in parts if part.mesh.n_points} == {"ground", "edges"}
    assert builder.leaves_any(plane) and not builder.leaves_any((np.array([-1.0, 0, 0]), plane[1]))
