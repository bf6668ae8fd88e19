"""Naming the layers of a case's drawings that no key uses."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely

from meshes import Shape
from rfem.case.lines import Source, sources
from rfem.case.table import Table
from rfem.formatting import show
from rfem.readers.drawn_lines import section_pieces
from rfem.readers.dxf import Drawing, read_drawing
from rfem.readers.geometry import is_drawing
from rfem.readers.outlines import JOINING, is_ring

MOST_NAMED = 12


def name_unused_layers(top: Table, shape: Shape) -> None:
    """Warn of unused layers that could be ground, and note the others."""
    by_file: dict[Path, list[tuple[str, Source]]] = defaultdict(list)
    for _, name, source in sources(top):
        if is_drawing(source.file):
            by_file[source.file.resolve()].append((name, source))
    for uses in by_file.values():
        # A key that names no layer takes the whole drawing.
        if any(each.layer is None for _, each in uses):
            continue
        source = uses[0][1]
        surveyed = any(name == "terrain" for name, _ in uses)
        drawing = read_drawing(source.file, source.unit, lines_only=not surveyed)
        used = {drawing.find(each.layer) for _, each in uses if each.layer is not None}
        unused = sorted({*drawing.layers, *drawing.left_out} - used)
        could_be = _has_levels if surveyed else _in_section
        doubtful = [
            each for each in unused if each in drawing.layers and could_be(drawing, each, shape)
        ]
        if doubtful:
            top.warnings.append(
                f"{source.file}: no key names {_listed(doubtful)}, so what is drawn there is left "
                "out, though it could be part of the ground. Name it in a key, or delete it."
            )
        if others := [each for each in unused if each not in doubtful]:
            top.notes.append(f"{source.file}: no key names {_listed(others)}.")


def _in_section(drawing: Drawing, layer: str, shape: Shape) -> bool:
    """Whether a layer has a line inside the section, or an outline against it."""
    reach = JOINING * np.ptp(shape.bounds[:, 0])
    pieces = [drawing.scale * each for each in section_pieces(drawing, layer) if len(each) > 1]
    lines = np.array([shapely.LineString(piece) for piece in pieces], object)
    rings = lines[np.array([is_ring(piece) for piece in pieces], bool)]
    inside = shapely.intersects(shape.body.buffer(-reach), lines)
    return bool(inside.any() or shapely.dwithin(shape.body, rings, reach).any())


def _has_levels(drawing: Drawing, layer: str, shape: Shape) -> bool:
    """Whether a layer reaches the levels of a terrain, as a plan's linework at z = 0 does not."""
    z = drawing.scale * np.concatenate([piece.points[:, 2] for piece in drawing.layers[layer]])
    return bool(((z != 0) & (z > shape.base)).any())


def _listed(layers: list[str]) -> str:
    names = ", ".join(show(name) for name in layers[:MOST_NAMED])
    more = f" and {len(layers) - MOST_NAMED} more" if len(layers) > MOST_NAMED else ""
    return f"layer{'s' * (len(layers) > 1)} {names}{more}"
