"""Turns nodes into formulas. What has a name, or is long and used twice, gets a cell or a column of its own."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Protocol

import numpy as np

from lifeyears.backends.spreadsheet.formulas import (
    REPEATING,
    Fragment,
    NotLive,
    apply,
    cell,
    fixed,
    flat_position,
    formula,
    looked_up,
    power,
)
from lifeyears.backends.spreadsheet.headings import ColumnHeading
from lifeyears.backends.spreadsheet.sheets import (
    MEMORY_SHEET,
    ColumnGroup,
    CycleSheet,
    DefinedNames,
    MemorySheet,
    RunningSum,
    hazard_sheet,
)
from lifeyears.backends.spreadsheet.special import is_special, special
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, STAY, STEP, Fault, Node, ordered, walk
from lifeyears.ir.model import Model
from lifeyears.ir.operations import pick
from lifeyears.records import record

At = Mapping[str, int]  # a position in each dimension

FIRST_WORKING = 5
_SHORT, _LONG = 45, 240
_LONG_NAME = re.compile(r"\w{5,}")
_MOST_NAMED_ROWS = 1000
_FEW_TERMS = 8
_MOST_WORKINGS = 200_000
_STEP = ColumnHeading("step")
_COUNTED = "Which label is read, counting from 0"
_PASSED = ColumnHeading("steps passed", (), "The row to read on the sheet that adds them up")


class InputCells(Protocol):
    """The cells that a reviewer may change, wherever the workbook has put them."""

    model: Model
    names: DefinedNames

    def __contains__(self, name: str) -> bool: ...

    def read(self, name: str, positions: Mapping[str, Fragment]) -> Fragment: ...

    def band(self, dimension: str, x: Fragment) -> Fragment: ...


@record
class Working:
    """A value that holds in every cycle. Formulas read it in column D of Workings, from FIRST_WORKING down."""

    heading: ColumnHeading
    is_named: bool  # by the model
    strategies: str
    term: Fragment


class Translator:
    """`reached` are each strategy's nodes. `tally` gives the cell that holds a total over the cohort, and
    `history` the table of a value that remembers, by its dimensions and then by cycle."""

    def __init__(
        self,
        lowering: Lowering,
        reached: Mapping[str, Sequence[Node]],
        inputs: InputCells,
        named: Mapping[Node, ColumnHeading],
    ) -> None:
        self.lowering, self.inputs, self.dimensions = lowering, inputs, lowering.model.dimensions
        self.tally: Callable[[Node], Fragment] | None = None
        self.history: Callable[[Node], Floats] | None = None
        self.memory_sheets: dict[object, MemorySheet] = {}
        self.strategy = ""
        self.workings: list[Working] = []
        self._headings = named
        self._reached = {strategy: set(nodes) for strategy, nodes in reached.items()}
        self._wholes: list[ColumnHeading] = []  # the named values whose formulas are being written
        everything = walk(node for nodes in reached.values() for node in nodes)
        self._uses = Counter(o for node in everything if node.op not in ("chain", "total") for o in node.operands)
        self._of_cohort: set[Node] = set()
        for node in everything:
            if node.op == "total" or not self._of_cohort.isdisjoint(node.operands):
                self._of_cohort.add(node)
        self._known: dict[object, Fragment] = {}
        self._lists: dict[object, tuple[str, list[Fragment]]] = {}
        self._sums: dict[object, RunningSum] = {}
        self.hazard_sheets: dict[tuple[Node, str], CycleSheet] = {}  # by their length and title

    def term(self, node: Node, at: At, sheet: CycleSheet | None = None, *, inline: bool = False) -> Fragment:
        """`inline` is for a caller that will give the term a column: it gets none here, unless it has a name."""
        known, key = sheet.known if sheet and node.varies_in_time else self._known, self._key(node, at)
        if key not in known:
            is_named = node in self._headings
            self._wholes += [self._heading(node, at, _STEP)] if is_named else []
            term = self._translated(node, at, sheet)
            del self._wholes[len(self._wholes) - is_named :]
            size = len(_LONG_NAME.sub("name", term.text))
            shared = self._uses[node] > 1 and size > _SHORT
            if node.op == "within" and not node.varies_in_time:
                term = self._stored(node, at, sheet, term, _checked(node))
            elif is_named or (not inline and (shared or size > _LONG)):
                term = self._stored(node, at, sheet, term, _STEP)
            known[key] = term
        return known[key]

    def show(self, node: Node, heading: ColumnHeading, sheet: CycleSheet) -> None:
        """Gives it a column, whether or not another formula reads it."""
        self._reached[self.strategy].update(part for part in walk([node]) if not self._users(part))
        self._in_cell(node, {}, sheet, heading)

    def working(self, node: Node, heading: ColumnHeading) -> Fragment:
        return self._in_cell(node, {}, None, heading)

    def has_column(self, node: Node, sheet: CycleSheet, column: Fragment) -> None:
        """Later formulas on the sheet then read it there."""
        if node.varies_in_time and not node.dimensions and not sheet.known.get(self._key(node, {}), column).is_simple:
            sheet.known[self._key(node, {})] = column

    def _users(self, node: Node) -> list[str]:
        return [strategy for strategy, own in self._reached.items() if node in own]

    def _key(self, node: Node, at: At) -> object:
        # Each strategy has its own sheets, even where two cohorts run alike.
        return node, tuple([at[name] for name in node.dimensions]), node in self._of_cohort and self.strategy

    def _in_cell(self, node: Node, at: At, sheet: CycleSheet | None, heading: ColumnHeading = _STEP) -> Fragment:
        term = self._stored(node, at, sheet, self.term(node, at, sheet, inline=True), heading)
        (sheet.known if sheet and node.varies_in_time else self._known)[self._key(node, at)] = term
        return term

    def _stored(
        self, node: Node, at: At, sheet: CycleSheet | None, term: Fragment, otherwise: ColumnHeading
    ) -> Fragment:
        if term.is_simple:
            return term
        if otherwise is _STEP and node not in self._headings and self._wholes and not (sheet and term.value.ndim):
            whole = self._wholes[-1]
            otherwise = ColumnHeading(f"part of {whole.name}", (), f"A step towards {whole}")
        if sheet and term.value.ndim:
            heading = self._heading(node, at, otherwise)
            if heading.name == _STEP.name and self._wholes:
                heading = replace(self._wholes[-1], name=f"part of {self._wholes[-1].name}", meaning=heading.meaning)
            return sheet.add(ColumnGroup.FORMULAS, self._on(sheet, node, heading), term, heading.meaning)
        return self._working(node, at, term, otherwise)

    def _on(self, sheet: CycleSheet, node: Node, heading: ColumnHeading) -> str:
        """On a sheet that the strategies share, a heading says whose column it is."""
        users = self._users(node)
        is_own = sheet in self.hazard_sheets.values() and len(users) < len(self._reached)
        return str(replace(heading, labels=(*heading.labels, *(users if is_own else ()))))

    def _step(self, node: Node, at: At, sheet: CycleSheet | None, name: str, term: Fragment) -> Fragment:
        """A cell for a part of the node's formula, which must not take the node's name."""
        part = Node("step", (), node.axes)
        for own in (own for own in self._reached.values() if node in own):
            own.add(part)
        if node in self._of_cohort:
            self._of_cohort.add(part)
        return self._stored(
            part, at, sheet, term, ColumnHeading(name, (), f"A step of `{node.op}` that keeps its digits")
        )

    def _heading(self, node: Node, at: At, otherwise: ColumnHeading) -> ColumnHeading:
        if node.op == "given" and node.detail in self.inputs.model.definitions:
            otherwise = ColumnHeading(f"{node.detail}_position", (), "Where the label stands on the Labels sheet")
        elif node.op == "band":
            otherwise = ColumnHeading(f"{node.detail[0]} position", (), "Where the band stands on the Labels sheet")
        elif otherwise is _STEP and node.place and node.place.line:
            otherwise = ColumnHeading(
                _STEP.name, (), f"Part of line {node.place.line}: {node.place.text.strip()[:200]}"
            )
        heading = self._headings.get(node, otherwise)
        labels = [self.dimensions[name].labels[at[name]] for name in node.dimensions]
        return ColumnHeading(heading.name, (*heading.labels, *labels), heading.meaning)

    def _working(self, node: Node, at: At, term: Fragment, otherwise: ColumnHeading = _STEP) -> Fragment:
        heading = self._heading(node, at, otherwise)
        users = [self.strategy] if node in self._of_cohort else self._users(node)
        everyone = len(users) == len(self._reached)
        row = FIRST_WORKING + len(self.workings)
        self.workings.append(Working(heading, node in self._headings, "all" if everyone else ", ".join(users), term))
        if row > _MOST_WORKINGS:
            raise NotLive(f"the model would take more than {_MOST_WORKINGS:,} rows of workings")
        address = f"Workings!$D${row}"
        if heading.name != _STEP.name and row <= _MOST_NAMED_ROWS:
            parts = heading.name, *heading.labels, *([] if everyone else users[:1])
            address = self.inputs.names.define("_".join(parts), address)
        return cell(address, term.value)

    def _translated(self, node: Node, at: At, sheet: CycleSheet | None) -> Fragment:
        op, operands = node.op, node.operands
        if op == "const":
            return fixed(node.detail)
        if op == "index":
            assert node.detail != CLOCK
            return sheet.cycle if sheet and node.detail == CYCLE else fixed(at[node.detail])
        if op == "given":
            return self._given(node, at)
        if op == "total":
            assert self.tally is not None
            return self.tally(node)
        if op == "gather":
            return self._gathered(node, at, sheet)
        if op in ("sum", "product", "group"):
            return self._reduced(node, at, sheet)
        if familiar := self._familiar(node, at, sheet):
            return familiar
        if is_special(op):
            cells = [self._in_cell(operand, at, sheet) for operand in operands]
            return special(op, cells, lambda name, step: self._step(node, at, sheet, name, step))
        if op == "band":
            sought = ColumnHeading(f"{node.detail[0]} value", (), f"What is looked up in {node.detail[1]}")
            first = self._in_cell(operands[0], at, sheet, sought)
        elif op in REPEATING:
            first = self._in_cell(operands[0], at, sheet, _checked_value(node.detail) if op == "within" else _STEP)
        else:
            first = self.term(operands[0], at, sheet)
        # As for a drug that is not in the regimen, whose columns would all be multiplied by 0.
        if op == "spread" or (op in ("mul", "div") and first.equals(0) and operands[0].dimensions):
            return first
        if op == "band":
            return self.inputs.band(node.detail[0], first)
        if op == "pick":
            return _picked(first, node.detail[0])
        if op in ("if", "choose") and first.is_fixed:
            if math.isnan(first.value):
                return first
            return self.term(operands[1 + int(first.value) if op == "choose" else 1 if first.value else 2], at, sheet)
        return apply(op, first, *[self.term(o, at, sheet) for o in operands[1 : 2 if op == "require" else None]])

    def _familiar(self, node: Node, at: At, sheet: CycleSheet | None) -> Fragment | None:
        """Discounting, survival and rates as a textbook writes them, and checks without repeats."""

        def term(part: Node) -> Fragment:
            return self.term(part, at, sheet)

        match node:
            case Node("neg", (Node("neg", (x,)),)) | Node("log", (Node("exp", (x,)),)):
                return term(x)
            case Node("within", (Node("within") as x, *bounds)) if bounds == list(x.operands[1:]):
                return term(x)
            case Node("if", (check, yes, no)) if yes is no and node in self._headings:
                whole = self.term(yes, at, sheet, inline=True)
                return apply("if", term(check), whole, whole)
            case Node("neg", (Node("expm1", (x,)),)) if not _is_tiny(term(x)):
                return apply("sub", fixed(1), apply("exp", term(x)))
            case Node("log1p", (x,)) if not _is_tiny(term(x)):
                return apply("log", apply("add", fixed(1), term(x)))
            case Node("exp", (Node("mul", (Node("neg", (Node("log1p", (rate,)),)), years)),)):
                base = apply("add", fixed(1), term(rate))
                return base if base.equals(1) else apply("div", fixed(1), power(base, term(years)))
            case Node("pow", (base_node, Node("exp") as exponent)):
                return power(term(base_node), term(exponent))
        return None

    def _given(self, node: Node, at: At) -> Fragment:
        if node.detail not in self.inputs:
            return fixed(self.lowering.context.values[node.detail][tuple([at[name] for name in node.axes])])
        term = self.inputs.read(node.detail, {name: fixed(at[name]) for name in node.dimensions})
        return term if term.is_cell else self._working(node, at, term)

    def _gathered(self, node: Node, at: At, sheet: CycleSheet | None) -> Fragment:
        source, indices = node.operands[0], dict(zip(node.detail, node.operands[1:], strict=True))
        steps = {axis: indices.pop(axis) for axis in (STEP, STAY) if axis in indices}
        found = {
            name: self._in_cell(index, at, sheet, ColumnHeading(f"{name} position", (), _COUNTED))
            for name, index in indices.items()
        }

        def read(where: At) -> Fragment:
            if source.op == "history":
                return self._remembered(source, where, self._in_cell(steps[STEP], where, sheet))
            return self._running(source, where, steps, sheet) if steps else self.term(source, where, sheet)

        if any(term.is_fixed and math.isnan(term.value) for term in found.values()):
            return fixed(math.nan)
        at = {**at, **{name: int(term.value) for name, term in found.items() if term.is_fixed}}
        live = {name: term for name, term in found.items() if not term.is_fixed}
        if not live:
            return read(at)
        if source.op == "given" and source.detail in self.inputs:
            return self.inputs.read(source.detail, {d: live.get(d) or fixed(at[d]) for d in source.dimensions})
        sizes = [len(self.dimensions[name]) for name in live]
        position, cells = flat_position(list(live.values()), sizes), self._cells(at, list(live))
        if steps or source.varies_in_time or len(cells) <= _FEW_TERMS:
            return apply("choose", position, *map(read, cells))
        area, terms = self._listed(source, cells)
        return formula(f"INDEX({area},{position.text}+1)", looked_up([term.value for term in terms], position))

    def _remembered(self, history: Node, at: At, cycle: Fragment) -> Fragment:
        (whole,) = history.operands
        if (key := self._key(whole, {})) not in self.memory_sheets:
            self.memory_sheets[key] = self._memory_sheet(whole)
        return self.memory_sheets[key].read(self._key(whole.detail.values[history.detail].now, at), cycle)

    def _memory_sheet(self, whole: Node) -> MemorySheet:
        assert self.history is not None
        title = MEMORY_SHEET + f" {self.strategy}" * any(whole not in own for own in self._reached.values())
        memory = MemorySheet(self.inputs.names, title, self._in_cell(whole.detail.cycles, {}, None))
        cells = []
        for number, value in enumerate(whole.detail.values):
            now = value.now
            table = self.history(
                self.lowering.graph.node("history", (whole,), ordered([*now.dimensions, STEP]), number)
            )
            for at in self._cells({}, now.dimensions):
                labels = [self.dimensions[name].labels[at[name]] for name in now.dimensions]
                heading = str(ColumnHeading(now.detail.name, (*labels, *["not reached"] * (not now.detail.treated))))
                memory.hold(self._key(now, at), heading, table[tuple(at.values())][1:])
                cells.append((value, at))
        for value, at in cells:
            definition = self.lowering.model.definitions[value.now.detail.name]
            start, later = self.term(value.start, at), self.term(value.next, at, memory.sheet, inline=True)
            memory.carry(self._key(value.now, at), start, later, str(definition.value), str(definition.next))
        return memory

    def _running(self, node: Node, at: At, steps: Mapping[str, Node], sheet: CycleSheet | None) -> Fragment:
        (value, length), graph, names = node.operands, self.lowering.graph, self.inputs.names
        if (key := self._key(node, at)) not in self._sums:
            title = self._headings[node].sheet if node in self._headings else ""
            if (length, title) not in self.hazard_sheets:
                count = self._in_cell(length, at, None, ColumnHeading(f"rows of {title}") if title else _STEP)
                self.hazard_sheets[length, title] = hazard_sheet(names, count, title)
            own = self.hazard_sheets[length, title]

            def gained(clock: int | None) -> Fragment:
                return self.term(graph.at(value, CLOCK, clock or graph.index(CYCLE)), at, own, inline=True)

            self._sums[key] = RunningSum(
                own, names, gained, self._on(own, node, self._heading(node, at, _STEP)) if title else ""
            )
        cycles = self._in_cell(steps.get(STEP) or steps[STAY], at, sheet, _PASSED)
        if len(steps) == 1:
            return self._sums[key].after(cycles)
        # In a tunnel state the stay is known, and only its check against the horizon is live.
        stay = self.term(steps[STAY].operands[0] if steps[STAY].op == "within" else steps[STAY], at, sheet)
        if not stay.is_fixed:
            raise NotLive("a hazard is added up over a stay whose length is not that of a tunnel state")
        return self._sums[key].after_stay(cycles, int(stay.value))

    def _cells(self, at: At, over: Sequence[str]) -> list[At]:
        positions = itertools.product(*[range(len(self.dimensions[name])) for name in over])
        return [{**at, **dict(zip(over, position, strict=True))} for position in positions]

    def _reduced(self, node: Node, at: At, sheet: CycleSheet | None) -> Fragment:
        op, source = node.op, node.operands[0]
        if op == "group":
            op, member, into = node.detail
            groups = [(where, self.term(node.operands[1], where)) for where in self._cells(at, [member])]
            if not all(group.is_fixed for _, group in groups):
                raise NotLive("an input decides which labels are added up together")
            cells = [where for where, group in groups if group.value == at[into]]
        else:
            cells = self._cells(at, node.detail)
        if len(cells) > _FEW_TERMS and node.op == "sum" and source.op == "le" and source.varies_in_time:
            times, now = source.operands
            if not times.varies_in_time and not set(node.detail) & set(now.axes):
                (area, terms), by = self._listed(times, cells), self._in_cell(now, at, sheet)
                passed = np.sum([apply("le", term, by).value for term in terms], axis=0)
                return formula(f"SUMPRODUCT(1*({area}<={by.text}))", passed)
        is_live = any(part.op in ("given", "total") for part in walk([source]))
        if len(cells) > _FEW_TERMS and not source.varies_in_time and is_live:
            area, terms = self._listed(source, cells)
            return formula(f"{op.upper()}({area})", (np.sum if op == "sum" else np.prod)([t.value for t in terms]))
        read = self._in_cell if len(cells) > _FEW_TERMS else self.term
        joint, start = ("add", fixed(0)) if op == "sum" else ("mul", fixed(1))
        return reduce(lambda so_far, where: apply(joint, so_far, read(source, where, sheet)), cells, start)

    def _listed(self, node: Node, cells: Sequence[At]) -> tuple[str, list[Fragment]]:
        """Cells of a value in rows that follow each other, so that they make a range."""
        keys = tuple([self._key(node, where) for where in cells])
        if keys not in self._lists:
            terms = [self._known.get(k) or self._translated(node, w, None) for k, w in zip(keys, cells, strict=True)]
            top = FIRST_WORKING + len(self.workings)
            for key, where, term in zip(keys, cells, terms, strict=True):
                row = self._working(node, where, term)
                self._known.setdefault(key, term if term.is_simple else row)
            self._lists[keys] = f"Workings!$D${top}:$D${top + len(cells) - 1}", terms
        return self._lists[keys]


def _is_tiny(term: Fragment) -> bool:
    """Whether adding 1 to it would cost digits that a result could show."""
    return bool(((term.value != 0) & (np.abs(term.value) < 1e-5)).any())


def _checked(node: Node) -> ColumnHeading:
    value = node.operands[0]
    name = value.detail if value.op == "given" else _checked_value(node.detail).name
    return ColumnHeading(f"{name}, checked", (), "#N/A if it is not allowed")


def _checked_value(fault: Fault) -> ColumnHeading:
    """The subject of the sentence that the check would give."""
    subject = fault.message.partition("{")[0].replace("`", "").strip()
    return ColumnHeading(subject.removeprefix("the ").removesuffix(" is").replace(" sum to", ", summed"))


def _picked(position: Fragment, numbers: tuple[float | None, ...]) -> Fragment:
    if position.is_fixed:
        return fixed(float(pick(position.value, numbers)))
    if numbers[0] is not None and numbers == tuple(numbers[0] + step for step in range(len(numbers))):
        return apply("add", position, fixed(numbers[0]))
    return apply("choose", position, *[fixed(math.nan if number is None else number) for number in numbers])
