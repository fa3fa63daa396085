"""Steps for a curve at a time: its start and each change to it, in place of the functions that it runs as."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from lifeyears.ir.definitions import CurveStage, Equation
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Unary
from lifeyears.review.explain.steps import Point, Step, each_once, rounded

StepsIn = Callable[[Point, Expr], list[Step]]

_T = Name("t")
MEANINGS = {
    "survival": "",
    "hazard": "",
    "cumulative_hazard": "-log(survival)",
    "probability": "1 - survival(t + cycle_length) / survival(t)",
    "restricted_mean": "the area under survival, from 0 to t",
    "median": "the first time at which survival is a half or less",
}


def stage_steps(point: Point, curve: Equation, part: str, steps_in: StepsIn) -> Iterator[Step]:
    """`point` is within the call. What the last stage gives is the curve's own."""
    if part == "median":
        times: list[Expr] = [Call(f"{curve.name}.median", ())]
    else:
        times = [_T, *[Binary("+", _T, Name("cycle_length"))] * (part == "probability")]
    for time in times:
        for stage in curve.stages:
            yield _stage_step(point, stage, time, part == "hazard", steps_in)


def _stage_step(point: Point, stage: CurveStage, time: Expr, is_hazard: bool, steps_in: StepsIn) -> Step:
    node = point.scope.number(Call("min", (time, stage.until)) if stage.until else time)
    there = replace(point, scope=point.scope.within({"t": node}), passed={})
    value = stage.hazard if is_hazard else Call("exp", (Unary("-", stage.cumulative_hazard),))

    def below(uses: tuple[Expr, ...]) -> list[Step]:
        return each_once(step for expr in uses for step in steps_in(there, expr))

    title = f"{'hazard' if is_hazard else 'survival'} at {rounded(point.number(node))} years"
    number = there.number(there.scope.number(value))
    return Step(title, number, note=stage.words.replace("`", ""), below=partial(below, stage.uses))
