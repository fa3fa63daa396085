"""What is passed to a kernel. Every number of a model goes this way, so changing one does not change the code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.native.values import Supplied
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, Node

# A supplied value's record: its array's address and size, the offset of its cell, and the strides of people, draws
# and each indexed axis.
ADDRESS, SIZE, OFFSET, STRIDES = range(4)
INPUT_RECORD = STRIDES + len(LANE_AXES)


@dataclass(frozen=True)
class Packed:
    """`arrays` must stay alive for as long as the `records` that point into them are in use."""

    records: NDArray[np.int64]
    arrays: list[Floats]


class Arguments:
    """The `inputs` have the first records, so that a kernel can read them in one loop."""

    def __init__(self, inputs: list[Supplied]) -> None:
        self._starts: dict[Supplied, int] = {}
        self._length = 0
        for supplied in inputs:
            self.start(supplied)

    def start(self, supplied: Supplied) -> int:
        """Where its record starts."""
        if supplied not in self._starts:
            self._starts[supplied] = self._length
            self._length += INPUT_RECORD + max(len(supplied.indexed), supplied.node is None)
        return self._starts[supplied]

    def packed(self, evaluator: Evaluator, cycles: int) -> Packed:
        count = np.arange(1.0, cycles + 1)
        nodes = [supplied.node for supplied in self._starts if supplied.node]
        values = evaluator.during({CYCLE: count, CLOCK: count}).values(nodes)
        arrays: list[Floats] = []
        described: dict[Node, tuple[int, int, dict[str, int]]] = {}
        for node, value in values.items():
            arrays.append(array := np.asarray(value, np.float64, order="C"))
            # NumPy leaves the stride of an axis of length 1 arbitrary.
            steps = {a: step // 8 for a, step, n in zip(node.axes, array.strides, array.shape, strict=True) if n > 1}
            described[node] = array.ctypes.data, array.size, steps
        records: list[int] = []
        for supplied in self._starts:
            if supplied.node is None:
                arrays.append(array := np.array(supplied.numbers, np.float64))
                records += [array.ctypes.data, array.size, 0, 0, 0, 1]
            else:
                address, size, steps = described[supplied.node]
                records += [address, size, sum([steps.get(name, 0) * at for name, at in supplied.cell])]
                records += [steps.get(axis, 0) for axis in (*LANE_AXES, *supplied.indexed)]
        return Packed(np.array(records, np.int64), arrays)
