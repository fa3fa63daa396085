"""Places states in columns by how far they are from the start, and bends arrows round the states in their way.
Points are complex numbers, x + yj."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

Edge = tuple[str, str]
Curve = NDArray[np.complex128]

_GAP_ALONG, _GAP_ACROSS, _GAP_BELOW = 62, 44, 96
_MOST_COLUMNS = 6
_STEPS = np.linspace(0, 1, 241)
_BENDS = (0.16, 0.26, 0.38, 0.52, 0.7, 0.9)


@dataclass(frozen=True)
class Box:
    centre: complex
    width: float
    height: float

    def holds(self, points: Curve, margin: float = 0) -> NDArray[np.bool_]:
        offset = points - self.centre
        return (abs(offset.real) < self.width / 2 + margin) & (abs(offset.imag) < self.height / 2 + margin)


def place(
    names: Sequence[str], edges: Sequence[Edge], dead: Collection[str], width: float, height: float
) -> dict[str, Box]:
    """`names` begin with those where the cohort starts. A dead state that is reached from several columns stands
    below them all, as it does in textbooks."""
    depth = _depths(names, edges)
    below = [name for name in names if name in dead and len({depth[a] for a, b in edges if b == name}) > 1]
    levels = sorted({depth[name] for name in names if name not in below})
    columns = _untangled([[n for n in names if depth[n] == level and n not in below] for level in levels], edges)
    downwards = len(columns) > _MOST_COLUMNS
    along = (height + _GAP_ALONG) * 1j if downwards else width + _GAP_ALONG + 10 * max(map(len, columns))
    across = width + _GAP_ALONG if downwards else (height + _GAP_ACROSS) * 1j
    centres = {
        name: step * along + (row - (len(column) - 1) / 2) * across
        for step, column in enumerate(columns)
        for row, name in enumerate(column)
    }
    aside = (max(map(len, columns)) - 1) / 2 * across + (
        width + 2 * _GAP_BELOW if downwards else (height + _GAP_BELOW) * 1j
    )
    for row, name in enumerate(below):
        centres[name] = aside + along * ((len(columns) - 1) / 2 + row - (len(below) - 1) / 2)
    return {name: Box(centres[name], width, height) for name in names}


def _depths(names: Sequence[str], edges: Sequence[Edge]) -> dict[str, int]:
    """The longest path to each state, leaving out the moves that lead back."""
    finished: list[str] = []
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in sorted((b for a, b in edges if a == name), key=names.index):
                visit(target)
            finished.append(name)

    for name in names:
        visit(name)
    depth: dict[str, int] = {}
    for name in reversed(finished):
        depth[name] = max([depth[a] + 1 for a, b in edges if b == name and a in depth], default=0)
    return depth


def _untangled(columns: list[list[str]], edges: Sequence[Edge]) -> list[list[str]]:
    """Each state stands near the mean height of those that lead to it."""
    height: dict[str, float] = {}
    for column in columns:
        wanted = {name: fmean([height[a] for a, b in edges if b == name and a in height] or [0]) for name in column}
        column.sort(key=wanted.__getitem__)
        height |= {name: row - (len(column) - 1) / 2 for row, name in enumerate(column)}
    return columns


def route(edge: Edge, boxes: Mapping[str, Box], obstacles: Sequence[Box], *, two_way: bool) -> Curve:
    """The straightest curve that touches nothing else, from the rim of one state to the rim of the other."""
    source, target = boxes[edge[0]], boxes[edge[1]]
    others = [box for box in obstacles if box not in (source, target)]

    def curve(bend: float) -> Curve:
        control = (source.centre + target.centre) / 2 - 1j * bend * (target.centre - source.centre)
        points = (1 - _STEPS) ** 2 * source.centre + 2 * _STEPS * (1 - _STEPS) * control + _STEPS**2 * target.centre
        return np.asarray(points[~source.holds(points, 1) & ~target.holds(points, 2)], dtype=np.complex128)

    # Both arrows of a pair bend to their own left, and so part.
    bends = (0.1, *_BENDS) if two_way else (0, *[side * bend for bend in _BENDS for side in (1, -1)])
    return min(map(curve, bends), key=lambda points: sum(int(box.holds(points, 7).sum()) for box in others))
