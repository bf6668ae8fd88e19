"""Build the parts of a 3-D scene. Nothing here draws, so nothing needs OpenGL.

Scenes use a local origin, since single precision steps by half a metre on a national grid. A 2-D
section is given the width that its runout assumes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyvista as pv

from meshes.arrays import Floats
from rfem.case import Case
from rfem.ground.grid import Grid
from rfem.pictures import style
from rfem.pictures.captions import reach_label
from rfem.pictures.features import boreholes, load_arrows, nail_lines, water_sheet
from rfem.pictures.layers import Layer
from rfem.pictures.shown import ShownRealisation
from rfem.pictures.three_d.hazard import asset_parts, hazard_part, raised_onto
from rfem.pictures.three_d.parts import EDGE_ANGLE, ColourScale, Label, Part, Plane
from rfem.pictures.three_d.polydata import (
    clipped,
    lattice_surface,
    level_contours,
    outer_surface,
    polylines,
    slide_outline,
    split_by_slope,
    subdivided,
)
from rfem.pictures.vtu import unstructured
from rfem.slides.measure import Body, runout_width

_GROUND = "#e6d3ae"
_BODY = "#f0a35e"
_TRACE = "#b23c00"
DEBRIS_COLOUR = "#a8541b"
_HOLE = "#005a8c"
_ARROW = np.array([[0, 0, 1], [0, 0, 0], [-0.12, 0, 0.3], [0, 0, 0], [0.12, 0, 0.3]])
# More nails than this in a row hide the slide behind them.
_MOST_NAILS = 25


class SceneBuilder:
    """Builds the parts of scenes on one grid."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._case, self._grid, shape = case, grid, case.shape
        self._is_section = shape.dimension == 2
        self.origin = shape.bounds[0]
        self._ends = (
            np.array([0.0, runout_width(case)]) if self._is_section else shape.slabs[[0, -1]]
        )
        nodes, cells, kind = grid.nodes - self.origin, grid.cells, grid.kind
        if self._is_section:
            cells, kind = np.hstack([cells + len(nodes), cells]), "hexahedron"
            nodes = np.vstack([nodes, nodes + [0, self._ends[1], 0]])
        self.block = unstructured(nodes, cells, kind)
        self.span = np.ptp(nodes, axis=0)
        self.size = float(np.linalg.norm(self.span))

    def slide_parts(self, shown: ShownRealisation, plane: Plane | None = None) -> list[Part]:
        """The failure surface and the sliding body, inside translucent ground."""
        if shown.motion is None:
            ground = Part("ground", outer_surface(clipped(self.block, plane)), _GROUND, 0.72)
            return [ground, self._edges(plane)]
        block = self._block_with_motion(shown)
        surface = self.failure_surface(shown)
        limits = style.colour_range(surface["values"] if surface.n_points else np.empty(0), "")
        scale = ColourScale("level of the failure surface (m)", style.SURFACE_MAP, limits)
        outside = outer_surface(clipped(block, plane))
        body, rest = outside.clip_scalar(scalars="level", value=0, invert=False, both=True)
        # A terrain has no level treads: no normal rises by more than 1.
        treads, risers = split_by_slope(body, 0.96 if self._case.shape.has_section else np.inf)
        parts = [
            Part("ground", rest, _GROUND, 0.72),
            # Translucent white treads let the benches be seen in front of the surface's colours.
            Part("sliding body", treads, "#ffffff", 0.5),
            Part("sliding body", risers, _BODY, 0.3 if self._is_section else 0.14),
            Part("failure surface", clipped(surface, plane), scale=scale),
            Part(
                "failure surface",
                clipped(level_contours(surface, limits), plane),
                "#ffffff",
                width=0.8,
            ),
            Part("trace", slide_outline(outside), _TRACE, width=2.6),
            self._edges(plane),
        ]
        return [part for part in parts if part.mesh.n_points]

    def field_parts(
        self, shown: ShownRealisation, layer: Layer, plane: Plane | None = None
    ) -> list[Part]:
        """The ground coloured by a field or a map, with the slide's outline on it."""
        if layer.hazard is not None:
            shift = [0, 0, 0.003 * self.size] - self.origin
            draped = hazard_part(self._case.shape, layer.hazard, layer.label, self._ends, shift)
            self._keep_in_sight(draped, 0.006)
            ground = Part("ground", outer_surface(clipped(self.block, plane)), "#d9dcdf")
            return [ground, replace(draped, mesh=clipped(draped.mesh, plane)), self._edges(plane)]
        block = self._block_with_motion(shown)
        scale = self._colour(block, layer)
        outside = outer_surface(clipped(block, plane))
        parts = [Part("ground", outside, scale=scale), self._edges(plane)]
        if shown.motion:
            parts.append(Part("trace", slide_outline(outside), "#ff3b1f", width=3.5))
        return parts

    def moving_parts(
        self, shown: ShownRealisation, plane: Plane | None = None, layer: Layer | None = None
    ) -> list[Part]:
        """The ground at rest, and the sliding body with a point array "velocity"."""
        block = self._block_with_motion(shown)
        scale = self._colour(block, layer) if layer else None
        block = clipped(block, plane)
        body, rest = block.clip_scalar(scalars="level", value=0, invert=False, both=True)
        return [
            Part("ground", outer_surface(rest), _GROUND, scale=scale),
            Part("sliding body", outer_surface(body), _BODY, scale=scale),
            self._edges(plane),
        ]

    def failure_surface(self, shown: ShownRealisation) -> pv.PolyData:
        """The surface between slide and ground, with its level as "values"."""
        surface = self._block_with_motion(shown).contour([0.0], scalars="level")
        if not surface.n_points:
            return surface
        surface = surface.triangulate().clean()
        surface.clear_data()
        if not self._is_section:
            # Take out the facets of the mesh, but leave the edge where it meets the ground.
            if surface.n_cells < 8000:
                surface = subdivided(surface)
            surface = surface.smooth_taubin(
                n_iter=30, pass_band=0.03, boundary_smoothing=False, normalize_coordinates=True
            )
        surface["values"] = surface.points[:, 2] + self.origin[2]
        return surface

    def features(self, plane: Plane | None = None) -> list[Part]:
        """The water table, loads, nails and boreholes."""
        whole = *self._water(), *self._nails(), *self._loads(), *self._boreholes()
        parts = [replace(part, mesh=clipped(part.mesh, plane)) for part in whole]
        return [part for part in parts if part.mesh.n_points]

    def assets(self, plane: Plane | None = None) -> tuple[list[Part], list[Label]]:
        """The assets' outlines on the ground, and their names."""
        drawn = list(asset_parts(self._case, self._ends, [0, 0, 0.004 * self.size] - self.origin))
        for part, _ in drawn:
            self._keep_in_sight(part, 0.007)
        parts = [replace(part, mesh=clipped(part.mesh, plane)) for part, _ in drawn]
        return parts, [name for _, name in drawn]

    def _keep_in_sight(self, draped: Part, gap: float) -> None:
        """Keep a part above a terrain's mesh, by a share of the model's size."""
        if not self._case.shape.has_section:
            top = split_by_slope(outer_surface(self.block), 0.05)[0]
            raised_onto(draped.mesh, top.points, gap * self.size)

    def debris(
        self, shown: ShownRealisation, plane: Plane | None = None
    ) -> tuple[list[Part], list[Label]]:
        """An arrow over the ground from each crown to the tip of its debris, and the strip hit."""
        parts, labels = [], []
        lift = np.array([0, 0, 0.003 * self.size])
        if shown.motion is None:
            return [], []
        for body, reach in zip(shown.motion.slide.bodies, shown.motion.reach.bodies, strict=True):
            if reach <= 0:
                continue
            strip = self._strip_on_ground(body, 0.0, reach) + lift
            path = strip[len(strip) // 2]
            parts.append(Part("debris", polylines([path, strip[:, -1]]), style.INK, width=2.0))
            parts.append(Part("debris", self._arrowhead(path, body), style.INK))
            if reach > body.length:
                beyond_slide = lattice_surface(
                    self._strip_on_ground(body, body.length, reach) + lift / 2
                )
                parts.append(Part("debris", beyond_slide, DEBRIS_COLOUR, 0.9))
            labels.append(Label(reach_label(reach), path[-1], strong=True))
        return [replace(part, mesh=clipped(part.mesh, plane)) for part in parts], labels

    def extent_labels(self, eye: Floats) -> list[Label]:
        """The model's range along each axis, beside the edges of its box that face the eye."""
        near = np.where(eye > 0, self.span, 0.0)
        low, high = self.origin, self.origin + self.span
        out = 0.06 * self.size * np.sign(eye) * [1, 1, 0]
        down = np.array([0, 0, -0.02 * self.size])
        places = (
            np.array([self.span[0] / 2, near[1] + out[1], 0]) + down,
            np.array([near[0] + out[0], self.span[1] / 2, 0]) + down,
        )
        labels = [
            Label(f"{axis} = {low[k]:.0f} to {high[k]:.0f} m", places[k])
            for k, axis in enumerate("xy")
        ]
        if self._is_section:
            labels[1] = Label(f"{self.span[1]:.3g} m of the section", places[1])
        top = self.block.points[self.block.points[:, 2] >= self.span[2] * (1 - 1e-9)]
        peak = top[np.argmin(top[:, :2] @ eye[:2])] - down
        return [*labels, Label(f"z = {high[2]:.4g} m", peak)]

    def eye(self, shown: ShownRealisation) -> Floats:
        """The unit vector toward a viewpoint in front of the slide, to one side and above it."""
        shape = self._case.shape
        body = shown.motion.slide.bodies[0] if shown.motion else None
        centre = shape.bounds.mean(axis=0)
        front = np.array(body.direction) if body else shape.outward(centre[None])[0, :2]
        # Stand on the side of low y, where x runs to the right, unless the slide is far from it.
        side = np.array([front[1], -front[0]])
        if side[1] > 0:
            side = -side
        if body and not self._is_section and side @ (body.crown - centre)[:2] < -0.1 * self.span[1]:
            side = -side
        turn, rise = np.radians((62, 20) if self._is_section else (36, 25))
        level = np.cos(turn) * front + np.sin(turn) * side
        return np.array([*(np.cos(rise) * level), np.sin(rise)])

    def leaves_any(self, plane: Plane) -> bool:
        """Whether a plane leaves any of the model."""
        return bool(((self.block.points - plane[0]) @ plane[1]).min() < -1e-3 * self.size)

    def section(self, shown: ShownRealisation) -> Plane:
        """The upright plane down the middle of the slide, which cuts away the viewer's side."""
        ends = shown.cut.lift(shown.cut.ground[[0, -1]]) - self.origin
        normal = np.cross(ends[1] - ends[0], [0, 0, 1])
        normal *= np.copysign(1, normal @ self.eye(shown)) / np.linalg.norm(normal)
        point = ends.mean(axis=0)
        point[2] = self.span[2] / 2
        if self._is_section:
            point[1] = self.span[1] / 2
        # Slightly nearer, so that a borehole in the plane is still seen.
        return point + 1e-4 * self.size * normal, normal

    def _block_with_motion(self, shown: ShownRealisation) -> pv.UnstructuredGrid:
        block = self.block.copy(deep=False)
        if shown.motion:
            copies = 2 if self._is_section else 1
            block.point_data["level"] = np.tile(shown.motion.level, copies)
            block.point_data["velocity"] = np.tile(shown.motion.velocity, (copies, 1))
        return block

    def _colour(self, block: pv.UnstructuredGrid, layer: Layer) -> ColourScale:
        """Give the block's cells a layer's values, and return their scale."""
        block.cell_data["values"] = layer.values[self._grid.cell_point]
        return ColourScale(layer.label, layer.cmap, style.colour_range(layer.values, layer.cmap))

    def _edges(self, plane: Plane | None) -> Part:
        outside = outer_surface(clipped(self.block, plane))
        edges = outside.extract_feature_edges(
            EDGE_ANGLE if self._case.shape.has_section else 50,
            boundary_edges=False,
            non_manifold_edges=False,
            manifold_edges=False,
        )
        if not self._case.shape.has_section:
            # A terrain has no edges to show its shape, so it gets contours.
            top = split_by_slope(outside, 0.05)[0]
            if top.n_points:
                top["values"] = top.points[:, 2] + self.origin[2]
                edges += level_contours(top, style.colour_range(top["values"], ""))
        return Part("edges", edges, "#463c2e", width=1.4 if self._case.shape.has_section else 0.7)

    def _arrowhead(self, path: Floats, body: Body) -> pv.PolyData:
        """A triangle that follows the end of a path over the ground."""
        back = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path[::-1], axis=0), axis=1))]
        lengths = np.linspace(0, min(0.03 * self.size, back[-1] / 2), 8)
        spine = np.column_stack([np.interp(lengths, back, axis) for axis in path[::-1].T])
        wing = 0.33 * lengths[:, None] * np.cross([*body.direction, 0], [0, 0, 1])
        return lattice_surface(np.stack([spine - wing, spine + wing]))

    def _strip_on_ground(self, body: Body, start: float, end: float) -> Floats:
        """A lattice on the ground, as wide as a body, between two distances from its crown."""
        shape, crown = self._case.shape, np.array([body.crown])
        aside = np.linspace(-0.5, 0.5, 15) * (self._ends[1] if self._is_section else body.width)
        ahead, way = np.linspace(start, end, 120), np.array([*body.direction, 0.0])
        if not shape.has_section:
            lattice = crown + aside[:, None, None] * np.cross(way, [0, 0, 1]) + ahead[:, None] * way
            levels = shape.ground_level(lattice.reshape(-1, 3))
            lattice[..., 2] = levels.reshape(lattice.shape[:2])
            return lattice - self.origin
        x = shape.to_section(crown)[0, 0]
        falls = np.sign(shape.to_section(crown + 0.01 * way)[0, 0] - x)
        low, high = sorted(x + falls * ahead[[0, -1]])
        ground = shape.profile
        ends = np.column_stack([[low, high], np.interp([low, high], *ground.T)])
        line = np.vstack([ends[0], ground[(ground[:, 0] > low) & (ground[:, 0] < high)], ends[1]])
        middle = self._ends[1] / 2 if self._is_section else shape.along(crown)[0]
        return self._extrude(line[:: int(falls)], np.clip(middle + aside, *self._ends))

    def _extrude(self, line: Floats, along: Floats) -> Floats:
        """A section's line at each of some places along the crest, (places, k, 3)."""
        points = self._case.shape.from_section(
            np.tile(line, (len(along), 1)), along.repeat(len(line))
        )
        return points.reshape(len(along), len(line), 3) - self.origin

    def _places(self, shares: Floats) -> Floats:
        """The places along the crest at some shares of the model's length."""
        return self._ends[0] + shares * np.ptp(self._ends)

    def _water(self) -> Iterator[Part]:
        sheet = water_sheet(self._case, self._places(np.linspace(0, 1, 48)))
        if sheet is not None:
            sheet = sheet - self.origin
            # Slightly lower, or a table that follows the ground would flicker through it.
            yield Part(
                "water table", lattice_surface(sheet - [0, 0, 1e-3 * self.size]), style.SKY, 0.3
            )
            rim = polylines([sheet[0], sheet[-1], sheet[:, 0], sheet[:, -1]])
            yield Part("water table", rim, style.BLUE, width=1.8)

    def _nails(self) -> Iterator[Part]:
        for nail, line in zip(self._case.nails, nail_lines(self._case), strict=True):
            count = int(np.clip(round(np.ptp(self._ends) / nail.spacing), 1, _MOST_NAILS))
            row = self._extrude(line, self._places((np.arange(count) + 0.5) / count))
            yield Part("nails", polylines(list(row)), "#3d4a5c", width=1.6)

    def _loads(self) -> Iterator[Part]:
        for load in load_arrows(self._case):
            feet = self._extrude(load.feet, self._places(np.linspace(0.05, 0.95, 5)))
            arrows = feet.reshape(-1, 1, 3) + load.length * _ARROW
            yield Part("loads", polylines(list(arrows)), style.PINK, width=1.6)

    def _boreholes(self) -> Iterator[Part]:
        if self._case.observations is None:
            return
        shift = self.origin - [0, self._ends[1] / 2 if self._is_section else 0, 0]
        holes = []
        for hole in boreholes(self._case):
            # An upright hole sticks out, so that it shows on opaque ground too.
            protrusion = 0.025 * self.size if np.ptp(hole[:, :2], axis=0).max() < 0.01 else 0.0
            holes.append(np.vstack([hole[0] + [0, 0, protrusion], hole]) - shift)
        yield Part("boreholes", polylines(holes), _HOLE, width=3)
        samples = pv.PolyData(self._case.observations.points - shift)
        yield Part("boreholes", samples, _HOLE, width=10 if samples.n_points < 60 else 5)
