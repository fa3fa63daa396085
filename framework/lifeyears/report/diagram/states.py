"""The states of a cohort and the moves between them: where each stands, how the arrows bend, and the drawing."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from html import escape
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.trace import trace_cohort
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.printable import for_picture
from lifeyears.ir.cohort import Cohort, State
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.report.diagram.shapes import (
    BLUE,
    GREY,
    LINE,
    MARGIN,
    PALE_BLUE,
    PALE_GREY,
    Drawing,
    arrowhead,
    lines_of,
    path,
    point,
    text,
    text_width,
)
from lifeyears.report.titles import called
from lifeyears.runtime.job import Job

Edge = tuple[str, str]
Curve = NDArray[np.complex128]

_GAP_ALONG, _GAP_ACROSS, _GAP_BELOW = 62, 44, 96
_MOST_COLUMNS = 6
_STEPS = np.linspace(0, 1, 241)
_BENDS = (0.16, 0.26, 0.38, 0.52, 0.7, 0.9)


@record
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


# Past these, arrows cannot be told apart, and a grid of who can move where says more.
_MOST_STATES, _MOST_ARROWS = 24, 60
_LOOP = 22
_MOST_EVENTS = 8


def states_key(model: Model, cohort: Cohort) -> str:
    if _is_crowded(cohort, _edges(model, cohort)):
        return "The moves between states. A dot marks a move from the state of its row to that of its column"
    moves = "Arrows are dashed since survival curves, not moves, say who is where" if cohort.partition else ""
    moves = moves or "Arrows are moves, and a loop means that people can stay"
    moves += ". Dots mark events, which happen within a state" * bool(cohort.event_names)
    return f"The states. {moves}. A heavy outline marks a start, and grey marks death"


def _is_crowded(cohort: Cohort, edges: list[Edge]) -> bool:
    return len(cohort.states) > _MOST_STATES or len(edges) > _MOST_ARROWS


def draw_states(model: Model, cohort: Cohort) -> Drawing:
    edges = _edges(model, cohort)
    titles = {name: called(model, "state", name) for name in cohort.states}
    if _is_crowded(cohort, edges):
        return _grid(titles, edges)
    entered = [branch.enter for branch in model.tree.walk() if branch.enter] if model.tree else []
    starts = [*cohort.start, *cohort.entrants, *entered] or [next(iter(cohort.states))]
    lines = {name: lines_of(titles[name], 18) + _event_lines(model, state) for name, state in cohort.states.items()}
    width = max(76, 26 + max(text_width(line) for own in lines.values() for line in own))
    height = 22 + LINE * max(map(len, lines.values()))
    dead = [name for name, state in cohort.states.items() if state.dead]
    boxes = place(list(dict.fromkeys([*starts, *cohort.states])), edges, dead, width, height)
    loops = {
        name: Box(box.centre - 1j * (height + _LOOP) / 2, 30, _LOOP)
        for name, box in boxes.items()
        if not cohort.states[name].dead and cohort.states[name].remainder in (None, name)
    }
    elements, reach = [], [box.centre + side * (width + height * 1j) / 2 for box in boxes.values() for side in (1, -1)]
    for edge in edges:
        curve = route(edge, boxes, [*boxes.values(), *loops.values()], two_way=edge[::-1] in edges)
        line = path("M" + "L".join(map(point, [*curve[:-3:4], curve[-3]])), dashed=bool(cohort.partition))
        title = escape(for_picture(" → ".join(titles[name] for name in edge)))
        elements.append(f'<g class="move"><title>{title}</title>{line}{arrowhead(curve[-1], curve[-8:][0])}</g>')
        reach += curve.tolist()
    for loop in loops.values():
        foot = loop.centre + _LOOP / 2 * 1j
        corners = foot - 9, foot - 24 - 29j, foot + 24 - 29j, foot + 9 - 1j
        elements += [path("M{}C{} {} {}".format(*map(point, corners))), arrowhead(corners[3], foot + 15 - 20j)]
        reach.append(foot - _LOOP * 1j)
    elements += [_state(cohort.states[name], box, lines[name], name in starts) for name, box in boxes.items()]
    x, y = np.real(reach), np.imag(reach)
    moves = "; ".join(f"{titles[source]} to {titles[target]}" for source, target in edges)
    left, top = float(x.min()) - MARGIN, float(y.min()) - MARGIN
    size = float(x.max()) + MARGIN - left, float(y.max()) + MARGIN - top
    return Drawing(elements, left, top, *size, f"State diagram. Moves: {moves or 'none'}.")


def _event_lines(model: Model, state: State) -> list[str]:
    names = [called(model, "event", event.name) for event in state.events]
    if len(names) > _MOST_EVENTS:
        names[_MOST_EVENTS - 1 :] = [f"{len(names) - _MOST_EVENTS + 1} more"]
    return [line for name in names for line in lines_of(f"• {name}", 24)]


def _state(state: State, box: Box, lines: list[str], starts: bool) -> str:
    fill, stroke, radius = (PALE_GREY, GREY, 3) if state.dead else (PALE_BLUE, BLUE, 14)
    x, y = box.centre.real, box.centre.imag
    return (
        f'<g class="state"><rect x="{x - box.width / 2:.1f}" y="{y - box.height / 2:.1f}" width="{box.width:.1f}" '
        f'height="{box.height:.1f}" rx="{radius}" fill="{fill}" stroke="{stroke}" '
        f'stroke-width="{2.6 if starts else 1.1}"/>{text(lines, x, y)}</g>'
    )


def _edges(model: Model, cohort: Cohort) -> list[Edge]:
    states = cohort.states.values()
    if cohort.partition:
        names = list(cohort.states)
        return list(dict.fromkeys([*itertools.pairwise(names), *[(name, names[-1]) for name in names[:-1]]]))
    unused = _unused(model, {(state.name, move.target) for state in states for move in state.moves if move.labels})
    edges = [(state.name, move.target) for state in states for move in state.moves]
    edges = [edge for edge in edges if edge not in unused]
    edges += [(state.name, state.remainder) for state in states if state.remainder]
    return [edge for edge in dict.fromkeys(edges) if edge[0] != edge[1]]


def _unused(model: Model, generated: set[Edge]) -> set[Edge]:
    """`each` writes out every cell of a table of moves, also its zeros, which are no part of the structure."""
    if not generated:
        return set()
    try:
        traces = trace_cohort(Job(model, tuple(model.strategies)), [])
    except LifeyearsError:
        return set()
    at = {name: number for number, name in enumerate(traces[0].states)}
    occupied = np.any([trace.present[:-1].any(axis=0) for trace in traces], axis=0)
    made = np.any([trace.moved.any(axis=0) for trace in traces], axis=0)
    return {(a, b) for a, b in generated if occupied[at[a]] and not made[at[a], at[b]]}


def _grid(titles: Mapping[str, str], edges: list[Edge]) -> Drawing:
    at = {name: LINE * (number + 1) for number, name in enumerate(titles)}
    room, side = 8 + max(text_width(name, 11) for name in [*titles.values(), "from, to"]), LINE * (len(at) + 0.5)
    elements = [text(["from ↓  to →"], 0, -6, "end", 11, GREY)]
    for name, offset in at.items():
        elements += [
            path(f"M8 {offset}H{side}M{offset} 8V{side}", colour=PALE_GREY),
            text([titles[name]], 0, offset, "end", 11),
            f'<g transform="rotate(-90)">{text([titles[name]], 0, offset, "start", 11)}</g>',
        ]
    elements += [f'<circle class="move" cx="{at[b]}" cy="{at[a]}" r="4.5" fill="{BLUE}"/>' for a, b in edges]
    room += 2 * MARGIN
    description = f"A grid of the {len(edges):,} moves between {len(at):,} states."
    return Drawing(elements, -room, -room, room + side + MARGIN, room + side + MARGIN, description)
