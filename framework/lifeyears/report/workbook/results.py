"""The sheet of results: each strategy's outcomes, its ICER among all strategies and against the comparator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lifeyears.analysis.cea.outcomes import deciding_outcomes
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.model import Model
from lifeyears.report.labels import with_unit
from lifeyears.report.shown import shown, terms_in
from lifeyears.report.titles import Titles, called
from lifeyears.report.workbook.layout import WorkbookLayout
from lifeyears.report.workbook.pages import OK, WRONG, SheetCell, SheetPage, computed, digits_for, headings
from lifeyears.runtime.view.spreadsheet import HUGE, Fragment, apply, cell, fixed, formula, letters

Row = Mapping[str, Fragment]  # by strategy


class _Rows:
    """Rows with a column for each strategy. In a workbook of values, the formulas are left out."""

    def __init__(self, page: SheetPage, model: Model, strategies: Sequence[str], *, live: bool) -> None:
        self.page, self.model, self.strategies, self.live = page, model, strategies, live
        self.titles = tuple(called(model, "strategy", name) for name in strategies)

    def heading(self, text: str) -> None:
        self.page.add(*headings(text), *headings(*self.titles, figures=self.titles))

    def add(self, label: str, cells: Mapping[str, SheetCell]) -> dict[str, Fragment]:
        own = [cells.get(strategy, SheetCell()) for strategy in self.strategies]
        row = self.page.add(label, *[item if self.live else replace(item, formula="") for item in own])
        return {
            strategy: cell(f"{letters(at + 1)}{row}", item.value if isinstance(item.value, float) else math.nan)
            for at, (strategy, item) in enumerate(zip(self.strategies, own, strict=True))
        }

    def numbers(self, label: str, terms: Row, digits: str = "") -> dict[str, Fragment]:
        digits = digits or digits_for(max(abs(float(term.value)) for term in terms.values()))
        return self.add(label, {s: replace(computed(term), digits=digits) for s, term in terms.items()})


def results_page(model: Model, layout: WorkbookLayout, note: str, *, live: bool) -> SheetPage:
    page = SheetPage.titled("Results", model.name, note, [54, 22])
    rows = _Rows(page, model, list(layout.results), live=live)
    rows.heading("Outcome")
    found, sound = {}, layout.names.define("inputs_check") if live else ""
    for name in model.outcomes:
        terms = {s: _if_inputs_hold(own[name], sound) for s, own in layout.results.items()}
        digits = "0.00%" if shown(model, name).shown_as == "percent" else ""
        found[name] = rows.numbers(_outcome_label(model, name), terms, digits)
    outcomes = f"B5:{letters(len(layout.results))}{len(page.rows)}"
    try:
        cost, effect = deciding_outcomes(model)
    except LifeyearsError:
        cost = effect = ""
    if cost and len(layout.results) > 1:
        page.add()
        rows.heading(f"By {called(model, 'outcome', cost)} and {called(model, 'outcome', effect)}")
        _against_first(rows, found[cost], found[effect], layout.threshold)
        if layout.weight:
            page.add()
            rows.heading("With the weight for severity")
            _weighted(rows, found[cost], found[effect], layout, sound)
        page.add()
        rows.heading("Fully incremental")
        _frontier(rows, found[cost], found[effect])
    if live:
        page.add()
        page.add(*headings("Checks", ""))
        tests = {
            "Every input is a number within its range": layout.inputs.check,
            "Every probability and lookup is valid": f"COUNT({outcomes})={len(model.outcomes) * len(layout.results)}",
        }
        for label, test in tests.items():
            row = page.add(label, SheetCell(OK, "right", f'IF({test},"{OK}","{WRONG}")'))
        layout.names.ranges[sound] = f"Results!$B${row - 1}"
    if Titles.of(model) and (terms_used := terms_in(*[str(row[0].value) for row in page.rows if row])):
        page.rows += [[], *[[SheetCell(said, "note")] for said in terms_used]]
    return page


def _outcome_label(model: Model, outcome: str) -> str:
    return with_unit(called(model, "outcome", outcome), model.unit(outcome))


def breakdown_pages(model: Model, layout: WorkbookLayout) -> list[SheetPage]:
    """After `results_page`, whose check of the inputs it reads."""
    parts = list(dict.fromkeys(part for own in layout.parts.values() for part in own))
    if not parts:
        return []
    note = "Each part is a total on its strategy's sheet. A share is of the sum of the increments without their signs."
    page = SheetPage.titled("Breakdown", "Outcomes by category and state", note, [44, 18])
    page.about = "Costs by category and years by state, with their increments and shares."
    sound = next(name for name, target in layout.names.ranges.items() if target.startswith("Results!"))
    first, *others = strategies = list(layout.results)
    titles = [called(model, "strategy", name) for name in strategies]
    columns = (*titles, *[f"{kind}, {title}" for title in titles[1:] for kind in ("Increment", "Share")])
    for outcome, by in dict.fromkeys((part.outcome, part.by) for part in parts):
        own = [part for part in parts if part.outcome == outcome]
        top = page.add(*headings(f"{_outcome_label(model, outcome)}, by {by}", *columns, figures=columns)) + 1
        table = {s: [layout.parts[s].get(part, fixed(0)) for part in own] for s in strategies}
        values = {s: np.array([float(term.value) for term in terms]) for s, terms in table.items()}
        digits, last = digits_for(max(np.abs(one).max() for one in values.values())), top + len(own) - 1
        labels = [called(model, "state" if by == "state" else "category", part.label) for part in own]
        rows = [[SheetCell(label or "in no state")] for label in labels] + [[SheetCell("Total", "total")]]
        for s in strategies:
            for row, term in zip(rows, table[s], strict=False):
                row.append(replace(computed(_if_inputs_hold(term, sound)), digits=digits))
            letter = letters(len(rows[-1]))
            rows[-1].append(SheetCell(float(values[s].sum()), "total", f"SUM({letter}{top}:{letter}{last})", digits))
        for at, s in enumerate(others, 2):
            gains, letter = values[s] - values[first], letters(len(rows[0]))
            size, whole = f"SUMPRODUCT(ABS({letter}{top}:{letter}{last}))", float(np.abs(gains).sum())
            for number, (row, gain) in enumerate(zip(rows, [*gains.tolist(), float(gains.sum())], strict=True), top):
                style = "total" * (number > last)
                row.append(SheetCell(gain, style, f"{letters(at)}{number}-B{number}", digits))
                share = SheetCell(
                    whole and abs(gain) / whole, "", f"IF({size}=0,0,ABS({letter}{number})/{size})", "0.0%"
                )
                row.append(SheetCell(None, style) if style else share)
        page.rows += [*rows, []]
    return [page]


def _weighted(rows: _Rows, cost: Row, effect: Row, layout: WorkbookLayout, sound: str) -> None:
    first, *others = rows.strategies
    assert layout.weight is not None
    for name, term in layout.weight_basis.items():
        rows.numbers(called(rows.model, "value", name), dict.fromkeys(others, _if_inputs_hold(term, sound)))
    weights = rows.numbers("Weight", dict.fromkeys(others, _if_inputs_hold(layout.weight, sound)))
    gains = {s: apply("mul", weights[s], apply("sub", effect[s], effect[first])) for s in others}
    gains = rows.numbers("Weighted incremental effect", gains)
    costs = {s: apply("sub", cost[s], cost[first]) for s in others}
    rows.add(f"Weighted ICER, against {rows.titles[0]}", {s: _ratio(costs[s], gains[s]) for s in others})


def _ratio(cost: Fragment, gain: Fragment) -> SheetCell:
    ratio, zero = computed(apply("div", cost, gain)), fixed(0)
    ratio = _either(_all("and", apply("ge", cost, zero), apply("le", gain, zero)), "dominated", ratio)
    ratio = _either(_all("and", apply("le", cost, zero), apply("ge", gain, zero)), "dominant", ratio)
    return _either(_all("and", apply("eq", cost, zero), apply("eq", gain, zero)), "the same", ratio)


def _if_inputs_hold(term: Fragment, check: str) -> Fragment:
    """A spreadsheet would take a blank cell for 0."""
    return formula(f'IF({check}="{OK}",{term.text},NA())', term.value)


def _either(test: Fragment, text: str, otherwise: SheetCell) -> SheetCell:
    """One of our own words if the test holds."""
    value = text if test.value else otherwise.value
    return SheetCell(value, "right", f'IF({test.test},"{text}",{otherwise.formula})', otherwise.digits)


def _all(op: str, *tests: Fragment) -> Fragment:
    value = (all if op == "and" else any)(bool(test.value) for test in tests)
    text = f"{op.upper()}({','.join(test.test for test in tests)})"
    return replace(formula(f"IF({text},1,0)", value), test=text)


def _against_first(rows: _Rows, cost: Row, effect: Row, threshold: Fragment | None) -> None:
    first, *others = rows.strategies
    against = f"against {rows.titles[0]}"
    costs = rows.numbers(f"Incremental cost, {against}", {s: apply("sub", cost[s], cost[first]) for s in others})
    gains = rows.numbers("Incremental effect", {s: apply("sub", effect[s], effect[first]) for s in others})
    rows.add(f"ICER, {against}", {s: _ratio(costs[s], gains[s]) for s in others})
    if threshold:
        prices = rows.numbers("Threshold", dict.fromkeys(rows.strategies, threshold))
        benefits = {s: apply("sub", apply("mul", prices[s], effect[s]), cost[s]) for s in rows.strategies}
        rows.numbers("Net monetary benefit", benefits)


def _frontier(rows: _Rows, cost: Row, effect: Row) -> None:
    """A strategy's ICER is the highest against any that is less effective. It is extendedly dominated if a more
    effective one has a lower ICER against it."""
    choices = [s for s in rows.strategies if not rows.model.strategies[s].is_bound]
    statuses = {s: SheetCell("frontier" if s in choices else "bound") for s in rows.strategies}
    ratios = {}
    for s in choices if len(choices) > 1 else ():
        beaten, below, above = [], [], []
        for other in (other for other in choices if other != s):
            slope = apply("div", apply("sub", cost[s], cost[other]), apply("sub", effect[s], effect[other]))
            less, more = apply("lt", effect[other], effect[s]), apply("gt", effect[other], effect[s])
            no_worse = apply("le", cost[other], cost[s]), apply("ge", effect[other], effect[s])
            beaten.append(_all("and", *no_worse, _all("or", apply("lt", cost[other], cost[s]), more)))
            below.append(apply("if", less, slope, fixed(0)))
            above.append(apply("if", more, slope, fixed(HUGE)))
        own, onward = _extreme("max", below), _extreme("min", above)
        dominated, passed = _all("or", *beaten), apply("gt", own, onward)
        status = _either(passed, "extendedly dominated", SheetCell("frontier", formula='"frontier"'))
        statuses[s] = _either(dominated, "dominated", status)
        ratios[s] = own
    placed = rows.add("Status", statuses)
    cells = {}
    for s, own in ratios.items():
        off = replace(fixed(statuses[s].value != "frontier"), test=f'{placed[s].text}<>"frontier"')
        cells[s] = _either(_all("or", off, apply("le", own, fixed(0))), "none", computed(own))
    rows.add("ICER, against the previous on the frontier", cells)


def _extreme(op: str, terms: list[Fragment]) -> Fragment:
    value = reduce(lambda left, right: apply(op, left, right), terms).value
    return formula(f"{op.upper()}({','.join(term.text for term in terms)})", value)
