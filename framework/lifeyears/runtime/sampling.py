"""Random draws. Each parameter has a stream for each block of draws, so a seed gives the same draws however the work
is split and whatever other parameters there are."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW, Node, Sampling, ordered

BLOCK = 1000  # draws; changing it would change what a seed gives


@dataclass(frozen=True)
class Family:
    """`valid` tests the natural parameters; `frozen` gives SciPy's distribution, for quantiles."""

    draw: Callable[..., Any]
    valid: Callable[..., Any]
    frozen: Callable[..., Any]
    needs: str
    transform: Callable[[Floats], Floats] = lambda values: values


def _normal(transform: Callable[[Floats], Floats], needs: str) -> Family:
    return Family(
        lambda rng, size, mean, sd: mean + sd * rng.standard_normal(size),
        lambda mean, sd: sd >= 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
        needs,
        transform,
    )


FAMILIES = {
    "normal": _normal(lambda x: x, "a standard error of 0 or more"),
    "lognormal": _normal(np.exp, "a value and limits above 0"),
    "logitnormal": _normal(lambda x: 1 / (1 + np.exp(-x)), "a value and limits between 0 and 1"),
    "beta": Family(
        lambda rng, size, a, b: rng.beta(a, b, size),
        lambda a, b: (a > 0) & (b > 0),
        lambda stats, a, b: stats.beta(a, b),
        "a value between 0 and 1, and a variance below value * (1 - value)",
    ),
    "gamma": Family(
        lambda rng, size, shape, scale: scale * rng.standard_gamma(shape, size),
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        "a value, a shape and a scale above 0",
    ),
    "uniform": Family(
        lambda rng, size, low, high: rng.uniform(low, high, size),
        lambda low, high: low < high,
        lambda stats, low, high: stats.uniform(low, high - low),
        "`min` below `max`",
    ),
    "triangular": Family(
        lambda rng, size, low, mode, high: rng.triangular(low, mode, high, size),
        lambda low, mode, high: (low <= mode) & (mode <= high) & (low < high),
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        "a value between `min` and `max`",
    ),
    "poisson": Family(
        lambda rng, size, mean: rng.poisson(mean, size),
        lambda mean: (mean >= 0) & (mean < 1e18),
        lambda stats, mean: stats.poisson(mean),
        "a value of 0 or more",
    ),
    "dirichlet": Family(
        lambda rng, size, counts: rng.standard_gamma(counts, size),
        lambda counts: counts >= 0,
        lambda stats, counts: stats.gamma(counts),
        "counts of 0 or more",
    ),
}
_NORMAL_UNDERNEATH = ("normal", "lognormal", "logitnormal")


def stream(seed: int, name: str, block: int) -> np.random.Generator:
    key = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, block)))


class Cells:
    """A sample's operands as arrays over draw and cell. An operand that is not sampled itself has one row."""

    def __init__(self, evaluator: Evaluator, node: Node) -> None:
        self.evaluator, self.node = evaluator, node
        self.shape = evaluator.shape(node.dimensions)
        self.sampling: Sampling = node.detail
        self.family = FAMILIES.get(self.sampling.distribution)

    def of(self, operand: Node) -> Floats:
        values = aligned(self.evaluator.value(operand), operand.axes, self.node.axes)
        return np.broadcast_to(values, (*self.shape, values.shape[-1])).reshape(-1, values.shape[-1]).T

    def arguments(self) -> tuple[Floats, Any, list[Floats]]:
        """The point values, which cells are drawn, and the natural parameters."""
        point, fixed, *arguments = [
            self.of(operand) for operand in self.node.operands[: -1 if self.sampling.follows else None]
        ]
        drawn = ~np.isnan(point) & ~(fixed > 0)
        assert self.family is not None
        wrong = drawn & ~(self.family.valid(*arguments) & np.isfinite(sum(arguments)))
        if wrong.any():
            positions = np.unravel_index(int(wrong.any(axis=0).argmax()), self.shape) if self.shape else ()
            dimensions = self.evaluator.program.dimensions
            cell = ", ".join(
                dimensions[name].labels[at] for name, at in zip(self.node.dimensions, positions, strict=True)
            )
            name = f"{self.sampling.name}[{cell}]" if cell else self.sampling.name
            message = f"`{name}` has no valid {self.sampling.distribution} distribution"
            raise error("bad-distribution", message, self.node.place, f"It needs {self.family.needs}.")
        return point, drawn, arguments

    def frozen(self, arguments: list[Floats]) -> Any:
        from scipy import stats

        assert self.family is not None
        return self.family.frozen(stats, *arguments)

    def laid_out(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values.T).reshape(*self.shape, -1)


def draw(evaluator: Evaluator, node: Node, seed: int, block: int) -> Floats:
    """A sample's values for the evaluator's draws, which start at the start of a block."""
    cells, count = Cells(evaluator, node), evaluator.sizes[DRAW]
    sampling, family, rng = cells.sampling, cells.family, stream(seed, node.detail.name, block)
    if np.prod(cells.shape, dtype=float) * count > limits.ARRAY_CELLS:
        message = f"a block of draws of `{sampling.name}` has more than {limits.ARRAY_CELLS:,} cells"
        raise error("limit", message, node.place, "Sample a smaller table, and build this one from it.")
    if family is None:
        return _multivariate_normal(evaluator, node, rng)
    with np.errstate(all="ignore"):
        point, drawn, arguments = cells.arguments()
        values = np.array(np.broadcast_to(point, (count, point.shape[1])))
        if sampling.shared or (sampling.follows and sampling.distribution not in (*_NORMAL_UNDERNEATH, "dirichlet")):
            quantiles = _quantiles(cells, rng, count)
            values = np.where(drawn, family.transform(cells.frozen(arguments).ppf(quantiles)), values)
        elif len(drawn) == 1:
            chosen = np.flatnonzero(drawn[0])
            # Scalar parameters take NumPy's faster loop, and give the same numbers.
            natural = [a[:, chosen].item() if len(a) == len(chosen) == 1 else a[:, chosen] for a in arguments]
            drawn_values = family.transform(family.draw(rng, (count, len(chosen)), *natural))
            values[:, chosen if len(chosen) < values.shape[1] else slice(None)] = drawn_values
        else:
            values[drawn] = family.transform(
                family.draw(rng, int(drawn.sum()), *[np.broadcast_to(a, drawn.shape)[drawn] for a in arguments])
            )
        result = cells.laid_out(values)
        if sampling.over:
            # Cells that are held keep their share, and those that are drawn divide the rest.
            mask, axis = cells.laid_out(drawn), node.axes.index(sampling.over)
            rest = 1 - np.nansum(np.where(mask, 0, result), axis=axis, keepdims=True)
            result = np.where(mask, rest * result / np.where(mask, result, 0).sum(axis=axis, keepdims=True), result)
    return result


def _quantiles(cells: Cells, rng: np.random.Generator, count: int) -> Floats:
    node, sampling = cells.node, cells.sampling
    if sampling.shared:
        shape = [
            1 if name in sampling.shared else size for name, size in zip(node.dimensions, cells.shape, strict=True)
        ]
        return np.broadcast_to(rng.random((count, *shape)), (count, *cells.shape)).reshape(count, -1)
    leader = Cells(cells.evaluator, node.operands[-1])
    _, drawn, arguments = leader.arguments()
    values, distribution = cells.of(leader.node), leader.frozen(arguments)
    own = rng.random(values.shape)
    below = own * distribution.pmf(values) if sampling.distribution == "poisson" else 0
    return np.clip(np.where(drawn, distribution.cdf(values) - below, own), 1e-300, 1 - 1e-16)


def _multivariate_normal(evaluator: Evaluator, node: Node, rng: np.random.Generator) -> Floats:
    point, _, _, factor = node.operands[:4]
    terms, count = node.detail.over, evaluator.sizes[DRAW]
    groups = ordered(name for name in node.dimensions if name != terms)
    (column,) = set(factor.axes) - set(node.axes)
    matrices = evaluator.value(factor).transpose([factor.axes.index(name) for name in (*groups, terms, column)])
    noise = rng.standard_normal((count, *evaluator.shape((*groups, terms))))
    # Summed term by term, since a matrix product rounds differently for different numbers of draws.
    noise = np.ascontiguousarray(np.moveaxis(noise, 0, -1))
    shifts = sum(matrices[..., :, j, None] * noise[..., None, j, :] for j in range(matrices.shape[-1]))
    order = [(*groups, terms, DRAW).index(axis) for axis in node.axes]
    return np.ascontiguousarray(aligned(evaluator.value(point), point.axes, node.axes) + np.transpose(shifts, order))


def limits_of(evaluator: Evaluator, node: Node, quantiles: tuple[float, ...] = (0.025, 0.975)) -> Floats:
    """Each cell's marginal quantiles, along a last axis. Any samples that it uses must be at their point values."""
    from scipy import stats

    cells, at = Cells(evaluator, node), np.array(quantiles)[:, None]
    if cells.family is None:
        mean, factor = node.operands[0], node.operands[3]
        (column,) = set(factor.axes) - set(node.axes)
        spread = np.sqrt((evaluator.value(factor) ** 2).sum(axis=factor.axes.index(column)))
        return np.asarray(evaluator.value(mean)[..., None] + spread[..., None] * stats.norm.ppf(quantiles))
    with np.errstate(all="ignore"):
        point, drawn, arguments = cells.arguments()
        if cells.sampling.over:
            counts = cells.laid_out(arguments[0])
            others = counts.sum(axis=node.axes.index(cells.sampling.over), keepdims=True) - counts
            values = stats.beta(arguments[0], others.reshape(1, -1)).ppf(at)
        else:
            values = cells.family.transform(cells.frozen(arguments).ppf(at))
    return cells.laid_out(np.where(drawn & ~np.isnan(values), values, point))


def uncertain_cells(evaluator: Evaluator, node: Node) -> Any:
    """Marks the cells of a sample that can differ between draws."""
    cells = Cells(evaluator, node)
    varies = np.ptp(evaluator.value(node), axis=-1) > 0
    if cells.family is None:
        return varies
    with np.errstate(all="ignore"):
        _, drawn, arguments = cells.arguments()
    # A rare count may be 0 in all the draws at hand.
    possible = arguments[0] > 0 if cells.sampling.distribution == "poisson" else varies.reshape(1, -1)
    return cells.laid_out(drawn & possible).any(axis=-1)
