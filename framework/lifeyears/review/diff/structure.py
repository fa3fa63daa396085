"""A compiled model as a tree of named parts, so that two can be compared, and a part of one put into the other."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Place
from lifeyears.ir.cohort import Branch, Event, Move, Rewards, State, categories_in
from lifeyears.ir.definitions import Cells, Uncertainty
from lifeyears.ir.expressions import Binary, Call, Expr, Number, Select, children, rewrite
from lifeyears.ir.model import Check, Setting, Strategy
from lifeyears.records import record
from lifeyears.runtime.job import cell_name

Path = tuple[str, ...]

# These say where or how something was written, or follow from other fields.
_UNCOMPARED = ("place", "files", "cycle_text", "repairs", "of_results", "stages", "are_own")
_REWARDS = ("rewards", "on_entry", "scheduled", "rewards_before", "one_off")
_COMMUTING = ("+", "*", "and", "or", "==", "!=")


@record(eq=False)
class Difference:
    """A part that only one version has is None in the other."""

    path: Path
    old: Any
    new: Any


@record(eq=False)
class Edit:
    """One line of a comparison. Those with the same `change` are made together.

    It `acts` if it can move an outcome by itself: a new value acts only through what uses it. Then `path` says which
    part it replaces, or, with `cell`, which table. One without an `item` follows from others, and is not shown."""

    change: str
    kind: str
    item: str
    old: str = ""
    new: str = ""
    note: str = ""
    place: str = ""
    acts: bool = False
    path: Path = ()
    cell: tuple[int, ...] | None = None


def _key(item: Any) -> str | None:
    match item:
        case Move():
            return f"{item.target} after {item.after}" if item.after else item.target
        case Setting():
            return cell_name(item.name, item.labels, ", ")
        case Branch() | Check() | Event():
            return item.name
    return None


def opened(part: Any) -> dict[str, Any] | None:
    """The parts within a part, or None if it is compared as a whole."""
    if isinstance(part, Mapping):
        # Titles are kept by their kind and name.
        return {" ".join(key) if isinstance(key, tuple) else key: inner for key, inner in part.items()}
    if isinstance(part, tuple) and all(map(_key, part)):
        found: dict[str, Any] = {}
        for item in part:
            found[f"{_key(item)} ({len(found) + 1})" if _key(item) in found else str(_key(item))] = item
        return found
    if is_dataclass(part) and not isinstance(part, Expr | Cells | Uncertainty):
        names = [field.name for field in fields(part) if field.name not in _UNCOMPARED]
        return {name: _converted(part, name, getattr(part, name), _nested) for name in names}
    return None


def _converted(owner: Any, name: str, value: Any, convert: Callable[[Any], Any]) -> Any:
    """A field's value, with any rewards in it converted."""
    if isinstance(owner, Strategy) and name == "rewards":
        return {state: convert(rewards) for state, rewards in value.items()}
    return convert(value) if isinstance(owner, State | Move | Event | Branch | Strategy) and name in _REWARDS else value


def _nested(rewards: Rewards) -> dict[str, Any]:
    """As written. A reward's categories stand in place of their sum, which would repeat each change to them."""
    return {name: categories_in(rewards, name) or expr for name, expr in rewards.items() if "." not in name}


def _flat(written: Mapping[str, Any]) -> Rewards:
    found = {}
    for name, value in written.items():
        if isinstance(value, Mapping):
            found[name] = reduce(lambda left, right: Binary("+", left, right), list(value.values()) or [Number(0)])
            found |= {f"{name}.{category}": expr for category, expr in value.items()}
        else:
            found[name] = value
    return found


def differences(old: Any, new: Any, path: Path = ()) -> Iterator[Difference]:
    before, after = opened(old), opened(new)
    if before is not None and after is not None:
        for key in {**after, **before}:
            yield from differences(before.get(key), after.get(key), (*path, key))
    elif not same(old, new):
        yield Difference(path, old, new)


def same(old: Any, new: Any) -> bool:
    """Tables must have been laid on the same labels."""
    if isinstance(old, Expr) and isinstance(new, Expr):
        return old == new or _canonical(old) == _canonical(new)
    if isinstance(old, Cells) and isinstance(new, Cells):
        return old.dimensions == new.dimensions and not changed_cells(old, new).any()
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(same, old, new))
    return bool(old == new)


def changed_cells(old: Cells, new: Cells) -> NDArray[np.bool_]:
    changed = np.array(~np.isclose(old.values, new.values, rtol=1e-14, atol=0, equal_nan=True))
    for at in {*old.formulas, *new.formulas}:
        changed[at] = not same(old.formulas.get(at), new.formulas.get(at))
    return changed


def operands(expr: Expr, operator: str) -> list[Expr]:
    if isinstance(expr, Binary) and expr.operator == operator:
        return operands(expr.left, operator) + operands(expr.right, operator)
    return [] if operator == "*" and expr == Number(1) else [expr]


def _canonical(expr: Expr) -> Expr:
    """The same for formulas that differ only in an order that does not matter."""

    def ordered(part: Expr) -> Expr:
        if isinstance(part, Binary) and part.operator in _COMMUTING:
            items = [item for side in (part.left, part.right) for item in _chained(side, part.operator)]
            return Call(part.operator, tuple(sorted(items, key=str)))
        if isinstance(part, Call | Select):
            return replace(part, keywords=tuple(sorted(part.keywords, key=lambda pair: pair[0].name)))
        return part

    return rewrite(expr, ordered)


def _chained(expr: Expr, operator: str) -> tuple[Expr, ...]:
    joins = isinstance(expr, Call) and expr.name == operator and operator not in ("==", "!=")
    return children(expr) if joins else (expr,)


def part_at(whole: Any, path: Path) -> Any:
    for key in path:
        whole = (opened(whole) or {}).get(key)
    return whole


def with_part(whole: Any, path: Path, part: Any) -> Any:
    """A copy with this part in place. None takes an item out of a mapping or a list."""
    if not path:
        return part
    inner = opened(whole) or {}
    inner[path[0]] = with_part(inner.get(path[0]), path[1:], part)
    if not isinstance(whole, Mapping | tuple):
        return replace(whole, **{path[0]: _converted(whole, path[0], inner[path[0]], _flat)})
    kept = {key: item for key, item in inner.items() if item is not None}
    return kept if isinstance(whole, Mapping) else tuple(kept.values())


def transformed(whole: Any, change: Callable[[Any], Any]) -> Any:
    """A copy in which every record and every part of a formula has gone through `change`, from the leaves up."""
    if isinstance(whole, Expr):
        return rewrite(whole, change)
    if isinstance(whole, Mapping):
        return {key: transformed(item, change) for key, item in whole.items()}
    if isinstance(whole, tuple):
        return tuple([transformed(item, change) for item in whole])
    if is_dataclass(whole) and not isinstance(whole, Place | type):
        return change(replace(whole, **{f.name: transformed(getattr(whole, f.name), change) for f in fields(whole)}))
    return whole
