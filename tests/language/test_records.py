"""A record behaves as Python's own frozen dataclass does."""

import pickle
from dataclasses import dataclass, field, replace

import pytest

from lifeyears.ir.expressions import Name, Text
from lifeyears.records import record


def defined(decorator):
    @decorator
    class Move:
        target: str
        share: float = 1
        line: int = field(default=0, compare=False, repr=False)

    return Move


@pytest.mark.parametrize("eq", [True, False])
@pytest.mark.parametrize("change", [{}, {"share": 0.5}, {"target": "well"}, {"line": 3}])
def test_it_compares_hashes_and_prints_as_a_dataclass(eq, change):
    def seen(kind):
        first = kind("dead")
        second = replace(first, **change)
        return first == second, first != second, len({first, second}), repr(second)

    assert seen(defined(record(eq=eq))) == seen(defined(dataclass(frozen=True, eq=eq)))


def test_records_of_two_kinds_differ_and_survive_pickling():
    assert Name("age") != Text("age")
    assert pickle.loads(pickle.dumps({Name("age"): 1}))[Name("age")] == 1
