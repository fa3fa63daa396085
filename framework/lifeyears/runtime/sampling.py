"""Random draws. Each parameter has a stream for each block of draws, so a seed gives the same draws however the work
is split and whatever other parameters there are."""

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.definitions import CATEGORICAL, KAPLAN_MEIER, Floats
from lifeyears.ir.graph import DRAW, Node, Sampling, ordered
from lifeyears.records import record


@record
class Distribution:
    """`valid` tests the natural parameters; `frozen` gives SciPy's distribution, for quantiles."""

    draw: Callable[..., Any]
    valid: Callable[..., Any]
    frozen: Callable[..., Any]
    needs: str
    transform: Callable[[Floats], Floats] = lambda values: values
    is_normal: bool = False  # before the transform

    def quantile(self, shares: Any, arguments: Sequence[Floats]) -> Floats:
        """Before the transform."""
        from scipy import special, stats

        shares = np.clip(shares, 1e-300, 1 - 1e-16)
        if self.is_normal:
            return np.asarray(arguments[0] + arguments[1] * special.ndtri(shares))
        return np.asarray(self.frozen(stats, *arguments).ppf(shares))


def _normal(transform: Callable[[Floats], Floats], needs: str) -> Distribution:
    return Distribution(
        lambda rng, size, mean, sd: mean + sd * rng.standard_normal(size),
        lambda mean, sd: sd >= 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
        needs,
        transform,
        is_normal=True,
    )


class _Labels:
    """Positions among labels, with the methods of SciPy's distributions that sampling uses."""

    def __init__(self, *weights: Any) -> None:
        self._shares = [weight / sum(weights) for weight in weights]

    def ppf(self, shares: Floats) -> Any:
        return sum((shares >= edge for edge in itertools.accumulate(self._shares[:-1])), np.zeros_like(shares))

    def cdf(self, positions: Floats) -> Any:
        return sum(share * (positions >= at) for at, share in enumerate(self._shares))

    def pmf(self, positions: Floats) -> Any:
        return sum(share * (positions == at) for at, share in enumerate(self._shares))


FAMILIES = {
    "normal": _normal(lambda x: x, "a standard error of 0 or more"),
    "lognormal": _normal(np.exp, "a value and limits above 0"),
    "logitnormal": _normal(lambda x: 1 / (1 + np.exp(-x)), "a value and limits between 0 and 1"),
    "beta": Distribution(
        lambda rng, size, a, b: rng.beta(a, b, size),
        lambda a, b: (a > 0) & (b > 0),
        lambda stats, a, b: stats.beta(a, b),
        "a value between 0 and 1, and a variance below value * (1 - value)",
    ),
    "gamma": Distribution(
        lambda rng, size, shape, scale: scale * rng.standard_gamma(shape, size),
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        "a value, a shape and a scale above 0",
    ),
    "uniform": Distribution(
        lambda rng, size, low, high: rng.uniform(low, high, size),
        lambda low, high: low < high,
        lambda stats, low, high: stats.uniform(low, high - low),
        "`min` below `max`",
    ),
    "triangular": Distribution(
        lambda rng, size, low, mode, high: rng.triangular(low, mode, high, size),
        lambda low, mode, high: (low <= mode) & (mode <= high) & (low < high),
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        "a value between `min` and `max`",
    ),
    "poisson": Distribution(
        lambda rng, size, mean: rng.poisson(mean, size),
        lambda mean: (mean >= 0) & (mean < 1e18),
        lambda stats, mean: stats.poisson(mean),
        "a value of 0 or more",
    ),
    "dirichlet": Distribution(
        lambda rng, size, counts: rng.standard_gamma(counts, size),
        lambda counts: counts >= 0,
        lambda stats, counts: stats.gamma(counts),
        "counts of 0 or more",
    ),
    CATEGORICAL: Distribution(
        lambda rng, size, *weights: _Labels(*weights).ppf(rng.random(size)),
        lambda *weights: (np.min(np.broadcast_arrays(*weights), axis=0) >= 0) & (sum(weights) > 0),
        lambda stats, *weights: _Labels(*weights),
        "a weight of 0 or more for each label, and one above 0",
    ),
}
FAMILIES[KAPLAN_MEIER] = FAMILIES["gamma"]


BLOCK = 1000  # draws; changing it would change what a seed gives


def stream(seed: int, name: str, block: int) -> "np.random.Generator":
    key = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, block)))


class Sampler(ABC):
    """A sample whose operands have been evaluated. If none of them varies between draws, it serves every block."""

    def __init__(self, evaluator: Evaluator, node: Node) -> None:
        self.node, self.shape = node, evaluator.shape(node.dimensions)
        self.sampling: Sampling = node.detail

    def draw(self, seed: int, block: int, count: int) -> Floats:
        """The first `count` draws of a block, with the node's axes."""
        if math.prod(self.shape) * count > limits.ARRAY_CELLS:
            message = f"a block of draws of `{self.sampling.name}` has more than {limits.ARRAY_CELLS:,} cells"
            raise error("limit", message, self.node.place, "Sample a smaller table, and build this one from it.")
        with np.errstate(all="ignore"):
            return self._draw(seed, block, count)

    @abstractmethod
    def _draw(self, seed: int, block: int, count: int) -> Floats: ...

    @abstractmethod
    def limits(self, quantiles: tuple[float, ...]) -> Floats: ...

    @abstractmethod
    def uncertain(self) -> NDArray[np.bool_]: ...


def sampler(evaluator: Evaluator, node: Node, first_draw: int = 0) -> Sampler:
    """`first_draw` is the position of the evaluator's first draw, for messages."""
    if node.detail.draws:
        return _Rows(evaluator, node)
    return (
        SampledCells(evaluator, node, first_draw) if node.detail.distribution in FAMILIES else _Joint(evaluator, node)
    )


def limits_of(evaluator: Evaluator, node: Node, quantiles: tuple[float, ...] = (0.025, 0.975)) -> Floats:
    """Each cell's marginal quantiles, along a last axis. Any samples that it uses must be at their point values."""
    with np.errstate(all="ignore"):
        return sampler(evaluator, node).limits(quantiles)


def uncertain_cells(evaluator: Evaluator, node: Node) -> NDArray[np.bool_]:
    """Marks the cells of a sample that are drawn, and not held at one value."""
    return sampler(evaluator, node).uncertain()


class SampledCells(Sampler):
    """Arrays here are over draw and cell. An operand that does not vary between draws has one row."""

    def __init__(self, evaluator: Evaluator, node: Node, first_draw: int = 0) -> None:
        super().__init__(evaluator, node)
        self.family, follows = FAMILIES[self.sampling.distribution], self.sampling.follows
        operands = [self._flat(evaluator, operand) for operand in node.operands[: -1 if follows else None]]
        self.point, fixed, *self.natural = operands
        self.drawn = ~np.isnan(self.point) & ~(fixed > 0)
        self.leader = SampledCells(evaluator, node.operands[-1], first_draw) if follows else None
        self._check(evaluator, first_draw)
        self.chosen = np.flatnonzero(self.drawn[0])
        # Scalar parameters take NumPy's faster loop, and give the same numbers.
        of_drawn = [a[:, self.chosen] for a in self.natural]
        self._of_drawn = [a.item() if a.size == 1 else a for a in of_drawn]

    def arguments(self) -> tuple[Floats, Any, list[Floats]]:
        """The point values, which cells are drawn, and the natural parameters."""
        return self.point, self.drawn, self.natural

    def frozen(self, arguments: list[Floats]) -> Any:
        from scipy import stats

        return self.family.frozen(stats, *arguments)

    def _flat(self, evaluator: Evaluator, operand: Node) -> Floats:
        values = aligned(evaluator.value(operand), operand.axes, self.node.axes)
        return np.broadcast_to(values, (*self.shape, values.shape[-1])).reshape(-1, values.shape[-1]).T

    def _laid_out(self, values: Any) -> Any:
        return np.ascontiguousarray(values.T).reshape(*self.shape, -1)

    def _check(self, evaluator: Evaluator, first_draw: int) -> None:
        with np.errstate(all="ignore"):
            wrong = self.drawn & ~(self.family.valid(*self.natural) & np.isfinite(sum(self.natural)))
        for draw, *positions in np.argwhere(wrong.reshape(-1, *self.shape))[:1].tolist():
            at, dimensions = dict(zip(self.node.dimensions, positions, strict=True)), evaluator.program.dimensions
            cell = ", ".join(dimensions[name].labels[at[name]] for name in self.sampling.dimensions)
            name = f"{self.sampling.name}[{cell}]" if cell else self.sampling.name
            varies = any(DRAW in operand.axes for operand in self.node.operands[: 2 + len(self.natural)])
            when = f" (draw {first_draw + draw + 1})" if varies else ""
            message = f"`{name}` has no valid {self.sampling.distribution} distribution{when}"
            raise error("bad-distribution", message, self.node.place, f"It needs {self.family.needs}.")

    def _draw(self, seed: int, block: int, count: int) -> Floats:
        if self.leader or self.sampling.shared or len(self.drawn) > 1:
            drawn = self.family.transform(self._untransformed(seed, block, count))
            values: Floats = self._laid_out(np.where(self.drawn, drawn, self.point))
        else:
            values = np.empty((*self.shape, count))
            rows = values.reshape(-1, count)
            if len(self.chosen) < len(rows):
                rows[:] = self.point.T
            rows[self.chosen] = self.family.transform(self._of_chosen(seed, block, count)).T
        if self.sampling.over:
            # Cells that are held keep their share, and those that are drawn divide the rest.
            mask = self._laid_out(self.drawn)
            values = np.where(mask, self._rest() * values / self._row_sums(np.where(mask, values, 0)), values)
        return values

    def _row_sums(self, values: Floats) -> Floats:
        """Added one by one, since NumPy's order of addition depends on the number of draws."""
        axis = self.node.axes.index(str(self.sampling.over))
        return np.asarray(sum(np.split(values, values.shape[axis], axis)))

    def _rest(self) -> Floats:
        return 1 - self._row_sums(self._laid_out(np.where(self.drawn, 0, np.nan_to_num(self.point))))

    def _of_chosen(self, seed: int, block: int, count: int) -> Floats:
        rng = stream(seed, self.sampling.name, block)
        return np.asarray(self.family.draw(rng, (count, len(self.chosen)), *self._of_drawn))

    def _untransformed(self, seed: int, block: int, count: int) -> Floats:
        """Cells that are not drawn have no meaning."""
        name, values = self.sampling.name, np.zeros((count, self.point.shape[1]))
        if self.sampling.shared:
            sizes = zip(self.node.dimensions, self.shape, strict=True)
            shape = [1 if dimension in self.sampling.shared else size for dimension, size in sizes]
            shares = np.broadcast_to(stream(seed, name, block).random((count, *shape)), (count, *self.shape))
            return self.family.quantile(shares.reshape(count, -1), self.natural)
        if self.leader:
            return self._following(self.leader, seed, block, count)
        if len(self.drawn) == 1:
            values[:, self.chosen] = self._of_chosen(seed, block, count)
        else:
            arguments = [np.broadcast_to(argument, values.shape)[self.drawn] for argument in self.natural]
            values[self.drawn] = self.family.draw(stream(seed, name, block), len(arguments[0]), *arguments)
        return values

    def _following(self, leader: "SampledCells", seed: int, block: int, count: int) -> Floats:
        """The leader's quantiles. A cell that the leader holds fixed has a quantile of its own."""
        theirs = leader._untransformed(seed, block, count)
        pairs = zip(self.natural, leader.natural, strict=True)
        same = leader.drawn & (sum(ours != others for ours, others in pairs) == 0)
        own = stream(seed, f"{self.sampling.name} (moved)", block).random(theirs.shape)
        distribution = self.frozen(leader.natural)
        shares = distribution.cdf(theirs)
        if self.sampling.distribution in ("poisson", CATEGORICAL):
            shares -= own * distribution.pmf(theirs)
        moved = self.family.quantile(np.where(leader.drawn & ~np.isnan(shares), shares, own), self.natural)
        if self.sampling.over:
            moved = np.where(self.natural[0] == 0, 0, moved)
        return np.where(same, theirs, moved)

    def limits(self, quantiles: tuple[float, ...]) -> Floats:
        at = np.array(quantiles)[:, None]
        if self.sampling.distribution == CATEGORICAL:
            values = np.full_like(at, np.nan)  # Labels have no order, and so no limits.
        elif self.sampling.distribution == KAPLAN_MEIER:
            # The steps of the curve's pointwise limits, since each step at its own limit would be far too wide.
            shape, scale = [np.where(self.drawn, argument, 0) for argument in self.natural]
            mean, variance = np.cumsum(shape * scale), np.cumsum(shape * scale**2)
            band = np.nan_to_num(self.family.quantile(at, [mean**2 / variance, variance / mean]))
            values = np.diff(np.maximum.accumulate(band, axis=1), axis=1, prepend=0)
        elif self.sampling.over:
            counts = self._laid_out(np.where(self.drawn, self.natural[0], 0))
            others, rest = self._row_sums(counts) - counts, np.broadcast_to(self._rest(), counts.shape)
            values = rest.ravel() * FAMILIES["beta"].quantile(at, [counts.ravel(), others.ravel()])
        else:
            values = self.family.transform(self.family.quantile(at, self.natural))
        return np.asarray(self._laid_out(np.where(self.drawn & ~np.isnan(values), values, self.point)))

    def uncertain(self) -> NDArray[np.bool_]:
        drawn = self.drawn & (self.natural[-1] != 0 if self.family.is_normal or len(self.natural) == 1 else True)
        cells = self._laid_out(drawn)
        if self.sampling.over:
            cells = cells & (self._row_sums(cells.astype(float)) > 1)
        return np.asarray(cells.any(axis=-1))


class _Rows(Sampler):
    """Rows of a table of draws, in a random order. None comes again until all have come."""

    def __init__(self, evaluator: Evaluator, node: Node) -> None:
        super().__init__(evaluator, node)
        self.table = table = node.detail.draws
        self.point, fixed = [aligned(evaluator.value(one), one.axes, node.axes) for one in node.operands[:2]]
        self.columns, dimensions = np.full(self.shape, -1), evaluator.program.dimensions
        for column, labels in enumerate(table.cells):
            cell = dict(zip(table.dimensions, labels, strict=True))
            if all(label in dimensions[name].labels for name, label in cell.items()):
                at = [dimensions[d].labels.index(cell[d]) if d in cell else slice(None) for d in node.dimensions]
                self.columns[tuple(at)] = column
        self.drawn = (self.columns >= 0)[..., None] & ~np.isnan(self.point) & ~(fixed > 0)
        self._order: tuple[tuple[int, int], NDArray[np.int64]] | None = None

    def _shuffled(self, seed: int, lap: int) -> NDArray[np.int64]:
        order = self._order
        if order is None or order[0] != (seed, lap):
            rng = stream(seed, self.table.stream, lap)
            order = self._order = (seed, lap), rng.permutation(self.table.values.shape[1])
        return order[1]

    def _draw(self, seed: int, block: int, count: int) -> Floats:
        laps, places = np.divmod(block * BLOCK + np.arange(count), self.table.values.shape[1])
        rows = np.concatenate([self._shuffled(seed, lap)[places[laps == lap]] for lap in np.unique(laps).tolist()])
        return np.asarray(np.where(self.drawn, self.table.values[:, rows][self.columns], self.point))

    def limits(self, quantiles: tuple[float, ...]) -> Floats:
        found = np.quantile(self.table.values, quantiles, axis=1).T[self.columns]
        return np.asarray(np.where(self.drawn, found, self.point))

    def uncertain(self) -> NDArray[np.bool_]:
        return np.asarray(self.drawn.any(axis=-1) & (np.ptp(self.table.values, axis=1) > 0)[self.columns])


class _Joint(Sampler):
    """A multivariate normal distribution for each group of an equation's coefficients."""

    def __init__(self, evaluator: Evaluator, node: Node) -> None:
        super().__init__(evaluator, node)
        point, _, _, factor = node.operands[:4]
        axes = (*ordered(name for name in node.dimensions if name != node.detail.over), node.detail.over)
        (column,) = set(factor.axes) - set(node.axes)
        self.mean = aligned(evaluator.value(point), point.axes, node.axes)
        self.factors = evaluator.value(factor).transpose([factor.axes.index(name) for name in (*axes, column)])
        self.order = [(*axes, DRAW).index(axis) for axis in node.axes]

    def _draw(self, seed: int, block: int, count: int) -> Floats:
        noise = stream(seed, self.sampling.name, block).standard_normal((count, *self.factors.shape[:-1]))
        noise = np.ascontiguousarray(np.moveaxis(noise, 0, -1))
        # Summed term by term, since a matrix product rounds differently for different numbers of draws.
        shifts = sum(self.factors[..., :, j, None] * noise[..., None, j, :] for j in range(self.factors.shape[-1]))
        return np.ascontiguousarray(self.mean + np.transpose(shifts, self.order))

    def _spread(self) -> Floats:
        return np.transpose(np.sqrt((self.factors**2).sum(axis=-1, keepdims=True)), self.order)

    def limits(self, quantiles: tuple[float, ...]) -> Floats:
        return FAMILIES["normal"].quantile(np.array(quantiles), [self.mean, self._spread()])

    def uncertain(self) -> NDArray[np.bool_]:
        return self._spread()[..., 0] > 0
