"""Flows with known answers, for the tests and for scripts/verify_flow.py.

Each returns our figures over the known ones. All are on the level grid that real slides use.
"""

import math

import numpy as np

from rfem.slides.flow.layer import Layer, Resistance

G = 9.81


def centres(start, stop, cell):
    return (np.arange(math.floor(start / cell), math.ceil(stop / cell)) + 0.5) * cell


def tip_of(x, depth, least):
    """The last x at which the depth is `least`."""
    last = np.flatnonzero(depth > least)[-1]
    return np.interp(least, depth[[last + 1, last]], x[[last + 1, last]])


def dam_break(dip, friction, height, time, cell):
    """Mangeney et al. (2000). The front is where the depth is 2 % of the dam's."""
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    c, m = math.sqrt(G * height * cos), G * (sin - cos * math.tan(math.radians(friction)))
    drift = m * time**2 / 2
    # The reservoir's own rear end must stay out of the part that is compared.
    rear = -2.5 * c * time
    x = centres(rear - 2.5 * c * time, 2.3 * c * time + drift, cell)
    along = x / cos
    depth = np.where((along > rear) & (along < 0), height / cos, 0.0)
    layer = Layer((-x * sin / cos)[:, None], depth[:, None], cell, Resistance(friction))
    layer.run(end=time)
    ours = layer.depth[:, 0] * cos
    exact = np.clip(2 * c - (along - drift) / time, 0, 3 * c) ** 2 / (9 * G * cos)
    fan = along > drift - c * time
    front = drift + time * (2 * c - 3 * c * math.sqrt(0.02))
    speed = np.interp(0, x + cell / 2, layer.velocity[0, :, 0]) / cos
    return {
        "profile": 1 + np.abs(ours - exact)[fan].sum() / exact[fan].sum(),
        "depth at the dam": np.interp(0, x, ours) / np.interp(0, x, exact),
        "speed at the dam": speed / (2 / 3 * (c + m * time)),
        "front": tip_of(along, ours, 0.02 * height) / front,
    }


def spreading_cap(cell, time=20.0, dip=35.0, radius=80.0, height=4.0):
    """A parabolic cap on a smooth incline. Its radius is taken from its second moments."""
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    spread, travel = math.sqrt(radius**2 + 2 * G * cos * height * time**2), G * sin * time**2 / 2
    room = 1.3 * spread + 8 * cell
    x, y = np.meshgrid(
        centres(-room, travel + room, cell), centres(-room, room, cell), indexing="ij"
    )
    along = x / cos
    depth = height / cos * np.maximum(1 - (along**2 + y**2) / radius**2, 0)
    layer = Layer(-x * sin / cos, depth, cell, Resistance())
    layer.run(end=time)
    # The film that clings to the incline behind it is no part of the cap.
    ours = np.where(layer.depth > layer.tip / 10, layer.depth, 0.0)
    centre = np.average(along, weights=ours)
    return {
        "centre": centre / travel,
        "length": math.sqrt(6 * np.average((along - centre) ** 2, weights=ours)) / spread,
        "width": math.sqrt(6 * np.average(y**2, weights=ours)) / spread,
        "peak": ours.max() * cos / (height * (radius / spread) ** 2),
    }


def slump(cell, turbulence=1.0):
    """Coussot et al. (1996): 100 m² with τ / γ = 0.25 m, against a wall, which a mirror gives."""
    x = centres(-60, 60, cell)
    depth = np.where(np.abs(x) < 10, 10.0, 0.0)[:, None]
    layer = Layer(0 * depth, depth, cell, Resistance(turbulence=turbulence, yield_depth=0.25))
    layer.run()
    assert layer.stopped
    ours = layer.depth[:, 0]
    return {"length": tip_of(x, ours, layer.tip) / 35.57, "height": ours.max() / 4.217}


def column(aspect, angle, cells=40, earth_pressure=True, height=10.0):
    """A column's advance, over the 1.2 heights of Lube et al. (2005)."""
    length = height / aspect
    x = centres(-length - 5 * height, length + 5 * height, length / cells)
    depth = np.where(np.abs(x) < length, height, 0.0)[:, None]
    resistance = Resistance(angle, internal_angle=angle if earth_pressure else 0.0)
    layer = Layer(0 * depth, depth, length / cells, resistance)
    layer.run()
    assert layer.stopped
    return (tip_of(x, layer.deepest[:, 0], layer.tip) - length) / (1.2 * height)


def benched_slide(turn, cell, resistance):
    """A bowl in the upper of two benches that face `turn` degrees from x: its layer and reach."""
    x, y = np.meshgrid(*[centres(-90, 90, cell)] * 2, indexing="ij")
    sin, cos = math.sin(math.radians(turn)), math.cos(math.radians(turn))
    along, aside = x * cos + y * sin, y * cos - x * sin
    ground = np.interp(along, [0, 8, 12, 20], [20, 10, 10, 0])
    bowl = 26 - np.sqrt(np.maximum(16.5**2 - (along - 6) ** 2 - (aside / 1.5) ** 2, 0))
    depth = np.maximum(ground - bowl, 0)
    layer = Layer(ground - depth, depth, cell, resistance)
    layer.run()
    reach = along[layer.deepest > layer.tip].max() + cell / 2 - (6 - math.sqrt(16.5**2 - 6**2))
    return layer, depth, reach
