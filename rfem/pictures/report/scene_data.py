"""A scene's parts as the data that templates/scene.js draws."""

import base64
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import ArrayLike, DTypeLike

from meshes.arrays import Floats
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.builder import SceneBuilder
from rfem.pictures.three_d.parts import ColourScale, Part

# Points are written as 16-bit integers, which is far finer than a screen.
_LARGEST_COORDINATE = 32_000


def scene_data(shown: ShownRealisation) -> dict[str, Any]:
    """Return the slide inside translucent ground, in JSON's own types."""
    builder = SceneBuilder(shown.case, shown.grid)
    (debris, tips), (assets, names) = builder.debris(shown), builder.assets()
    parts = builder.slide_parts(shown) + debris + assets + builder.features()
    eye, centre = builder.eye(shown), builder.span / 2
    labels = {"debris": tips, "assets": names, "": builder.extent_labels(eye)}
    unit = max(np.abs(part.mesh.points - centre).max() for part in parts) / _LARGEST_COORDINATE
    scale = next((part.scale for part in parts if part.scale), None)
    return {
        "turn": math.atan2(eye[1], eye[0]),
        "rise": math.asin(eye[2]),
        "parts": [_packed(part, centre, unit) for part in parts],
        "labels": [
            {
                "text": x.text,
                "point": ((x.point - centre) / unit).tolist(),
                "strong": x.strong,
                "part": part,
            }
            for part, of_part in labels.items()
            for x in of_part
        ],
        "names": [n for n in dict.fromkeys(p.name for p in parts) if n not in ("edges", "trace")],
        "scale": _legend(scale) if scale else None,
    }


def _packed(part: Part, centre: Floats, unit: float) -> dict[str, Any]:
    mesh, normals = part.shaded(), np.empty(0)
    if part.width is None:
        mesh = mesh.triangulate()
        cells, normals = mesh.regular_faces, np.round(127 * mesh.point_data["Normals"])
    elif mesh.n_lines:
        cells = mesh.lines.reshape(-1, 3)[:, 1:]
    else:
        cells = np.arange(mesh.n_points).repeat(2)  # A dot is a line of no length.
    colours = np.array(to_rgb(part.colour))
    if part.scale:
        low, high = part.scale.limits
        colours = matplotlib.colormaps[part.scale.cmap]((mesh["values"] - low) / (high - low))[
            :, :3
        ]
    return {
        "name": part.name,
        "opacity": part.opacity,
        "width": part.width,
        "hidesFarSide": part.hides_far_side,
        "points": _base64(np.round((mesh.points - centre) / unit), "<i2"),
        "cells": _base64(cells, "<u4"),
        "colours": _base64(np.round(255 * colours), "u1"),
        "normals": _base64(normals, "i1"),
    }


def _legend(scale: ColourScale) -> dict[str, Any]:
    low, high = scale.limits
    colours = matplotlib.colormaps[scale.cmap](np.linspace(0, 1, 9))
    return {
        "label": scale.label,
        "colours": [to_hex(colour) for colour in colours],
        "ticks": [f"{tick:.1f}" for tick in (low, (low + high) / 2, high)],
    }


def _base64(array: ArrayLike, dtype: DTypeLike) -> str:
    return base64.b64encode(np.asarray(array).astype(dtype).tobytes()).decode()
