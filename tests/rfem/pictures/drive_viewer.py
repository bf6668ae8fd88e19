"""Works the viewer with real X events, as a user would. test_viewer.py runs it under Xvfb."""

import os
import subprocess
import sys
import time
import traceback

import numpy as np
from PIL import Image

from rfem.pictures.three_d import scene
from rfem.pictures.three_d import viewer as window
from rfem.study.results import open_study

PATIENCE = 120  # seconds for one step

scene.FRAMES = 3  # Software OpenGL is slow.
window.SIZE = (800, 600)
study = open_study(sys.argv[1])
order = study.worst_first()
viewer = window.Viewer(study, int(order[0]))


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def point_at(x, y):
    """Move the mouse to a pixel of the window, counted from its bottom left as VTK does."""
    (left, top), height = viewer.plotter.render_window.GetPosition(), viewer.plotter.window_size[1]
    xdotool("mousemove", round(left + x), round(top + height - 1 - y))


def click(button):
    """Click the box to the left of a label."""
    texts = [p for p in viewer.plotter.renderer.GetViewProps() if p.IsA("vtkTextActor")]
    x, y = next(text for text in texts if text.GetInput() == button).GetPosition()
    point_at(x - 16, y + 8)
    xdotool("click", 1)


def drag(start, end):
    point_at(*start)
    xdotool("mousedown", 1)
    point_at(*end)
    xdotool("mouseup", 1)


def on_screen(point):
    renderer = viewer.plotter.renderer
    renderer.SetWorldPoint(*point, 1)
    renderer.WorldToDisplay()
    return np.array(renderer.GetDisplayPoint()[:2])


def says(text):
    return any(text in words for words in viewer.scene.words)


def part(name):
    return next(each.mesh for each in viewer.scene.parts if each.name == name)


def steps():
    """Each step does something, and yields what must then become true."""
    names = {each.name for each in viewer.scene.parts}
    assert names >= {
        "failure surface",
        "sliding body",
        "debris",
        "water table",
        "nails",
        "boreholes",
    }
    assert says(f"{study.rows.fos.min():.3f}") and says("risk index") and says("<script>")
    width, height = viewer.plotter.window_size

    point_at(width / 2, 40)
    xdotool("key", "Right")
    yield lambda: says(f"Realisation {order[1]},") and says(f"{study.rows.fos[order[1]]:.3f}")
    drag(((0.02 + 0.53 * 2 / len(order)) * width, 0.075 * height), (0.7 * width, 0.075 * height))
    yield lambda: viewer.place == len(order) and says(f"{study.rows.fos.max():.3f}")

    camera = np.array(viewer.plotter.camera.position)
    drag((0.9 * width, 0.3 * height), (0.88 * width, 0.3 * height))
    yield lambda: not np.allclose(viewer.plotter.camera.position, camera)

    xdotool("key", "m")
    yield lambda: says("cohesion (kPa)")
    click("in slide")
    yield lambda: says("share of all mechanisms")

    whole = np.ptp(part("ground").points[:, 1])
    click("cutting plane")
    yield lambda: np.isclose(np.ptp(part("ground").points[:, 1]), whole / 2, rtol=0.01)
    point, normal = viewer.plane
    grip = point + [-15, 0, 0.51 * viewer.scene.builder.span[2]]  # the top of its frame
    drag(on_screen(grip), on_screen(grip + 8 * normal))
    yield lambda: np.ptp(part("ground").points[:, 1]) > 0.55 * whole
    xdotool("key", "s")
    yield (study.folder / "view-1.png").exists
    xdotool("key", "c")
    yield lambda: np.isclose(np.ptp(part("ground").points[:, 1]), whole)

    xdotool("key", "a")
    yield lambda: viewer.moving
    before = np.asarray(viewer.scene.image())
    yield lambda: (np.asarray(viewer.scene.image()) != before).any()
    xdotool("key", "g")
    yield (study.folder / "view-1.gif").exists
    assert Image.open(study.folder / "view-1.gif").n_frames == 3
    print("done", flush=True)
    xdotool("key", "q")
    yield lambda: False


script = steps()
awaited, deadline = (lambda: True), 0.0


def advance(*_):
    global awaited, deadline
    try:
        if awaited():
            awaited, deadline = next(script), time.monotonic() + PATIENCE
        assert time.monotonic() < deadline, f"stuck at line {script.gi_frame.f_lineno}"
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # VTK would swallow the exception and keep the window open.


viewer.plotter.iren.add_observer("TimerEvent", advance)
viewer.open()
