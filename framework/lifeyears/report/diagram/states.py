"""The states of a cohort and the moves between them."""

import itertools
from html import escape

import numpy as np

from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.printable import for_picture
from lifeyears.ir.cohort import Cohort, State
from lifeyears.ir.model import Model
from lifeyears.report.diagram import shapes
from lifeyears.report.diagram.layout import Box, Edge, place, route
from lifeyears.report.diagram.shapes import BLUE, GREY, LINE, MARGIN, Drawing, arrowhead, path, point, text
from lifeyears.runtime.job import Job
from lifeyears.runtime.traces import trace_cohort

# Past these, arrows cannot be told apart, and a grid of who can move where says more.
_MOST_STATES, _MOST_ARROWS = 24, 60
_LOOP = 22


def states_key(model: Model, cohort: Cohort) -> str:
    if _is_crowded(cohort, _edges(model, cohort)):
        return "The moves between states. A dot marks a move from the state of its row to that of its column"
    moves = "Arrows are dashed since survival curves, not moves, say who is where" if cohort.partition else ""
    moves = moves or "Arrows are moves, and a loop means that people can stay"
    return f"The states. {moves}. A heavy outline marks a start, and grey marks death"


def _is_crowded(cohort: Cohort, edges: list[Edge]) -> bool:
    return len(cohort.states) > _MOST_STATES or len(edges) > _MOST_ARROWS


def draw_states(model: Model, cohort: Cohort) -> Drawing:
    edges = _edges(model, cohort)
    if _is_crowded(cohort, edges):
        return _grid(cohort, edges)
    entered = [branch.enter for branch in model.tree.walk() if branch.enter] if model.tree else []
    starts = [*cohort.start, *cohort.entrants, *entered] or [next(iter(cohort.states))]
    lines = {name: shapes.lines_of(name, 18) for name in cohort.states}
    width = max(76, 26 + max(shapes.text_width(line) for own in lines.values() for line in own))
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
        title = escape(for_picture(" → ".join(edge)))
        elements.append(f'<g class="move"><title>{title}</title>{line}{arrowhead(curve[-1], curve[-8:][0])}</g>')
        reach += curve.tolist()
    for loop in loops.values():
        foot = loop.centre + _LOOP / 2 * 1j
        corners = foot - 9, foot - 24 - 29j, foot + 24 - 29j, foot + 9 - 1j
        elements += [path("M{}C{} {} {}".format(*map(point, corners))), arrowhead(corners[3], foot + 15 - 20j)]
        reach.append(foot - _LOOP * 1j)
    elements += [_state(cohort.states[name], box, lines[name], name in starts) for name, box in boxes.items()]
    x, y = np.real(reach), np.imag(reach)
    moves = "; ".join(f"{source} to {target}" for source, target in edges)
    left, top = float(x.min()) - MARGIN, float(y.min()) - MARGIN
    size = float(x.max()) + MARGIN - left, float(y.max()) + MARGIN - top
    return Drawing(elements, left, top, *size, f"State diagram. Moves: {moves or 'none'}.")


def _state(state: State, box: Box, lines: list[str], starts: bool) -> str:
    fill, stroke, radius = (shapes.PALE_GREY, GREY, 3) if state.dead else (shapes.PALE_BLUE, BLUE, 14)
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


def _grid(cohort: Cohort, edges: list[Edge]) -> Drawing:
    at = {name: LINE * (number + 1) for number, name in enumerate(cohort.states)}
    room, side = 8 + max(shapes.text_width(name, 11) for name in [*at, "from, to"]), LINE * (len(at) + 0.5)
    elements = [text(["from ↓  to →"], 0, -6, "end", 11, GREY)]
    for name, offset in at.items():
        elements += [
            path(f"M8 {offset}H{side}M{offset} 8V{side}", colour=shapes.PALE_GREY),
            text([name], 0, offset, "end", 11),
            f'<g transform="rotate(-90)">{text([name], 0, offset, "start", 11)}</g>',
        ]
    elements += [f'<circle class="move" cx="{at[b]}" cy="{at[a]}" r="4.5" fill="{BLUE}"/>' for a, b in edges]
    room += 2 * MARGIN
    description = f"A grid of the {len(edges):,} moves between {len(at):,} states."
    return Drawing(elements, -room, -room, room + side + MARGIN, room + side + MARGIN, description)
