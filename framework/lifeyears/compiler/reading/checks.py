"""What a model says of itself: the published results that it should reproduce, its cautions, and the equation terms
that a strategy does not reach."""

from dataclasses import replace

from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.names import COHORT, check_names, dependencies, reachable, uses
from lifeyears.compiler.reading.context import Reading, strategy_named
from lifeyears.compiler.reading.rows import RowLayout, Rows, is_table, value_column
from lifeyears.compiler.reading.strategies import read_settings
from lifeyears.diagnostics import LifeyearsError, Problems, deep_stack, error, listing, suggest, warn
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Call, Expr, Name, Number, parts, rewrite
from lifeyears.ir.model import COMPARATOR, Caution, Check, Expectation, Model, Strategy
from lifeyears.spec.document import Item, Map, Scalar
from lifeyears.spec.formula import parse_formula


def check_specs(document: Map) -> list[Map]:
    return [item for item in document.several_of("checks") if isinstance(item, Map)]


def read_checks(reading: Reading, model: Model, tables: dict[Map, Rows]) -> tuple[Check, ...]:
    checks = []
    for number, spec in enumerate(check_specs(reading.document), 1):
        with reading.problems.gathering():
            checks.append(_check(reading, model, spec, number, tables))
    return tuple(checks)


def _check(reading: Reading, model: Model, spec: Map, number: int, tables: dict[Map, Rows]) -> Check:
    strategy = spec.text("strategy", next(iter(model.strategies)))
    strategy_named(model, strategy, spec.entries.get("strategy", spec).place)
    expectations = tuple(
        Expectation(
            reading.subject(model, key),
            _expected(reading, spec, item, f"check{number}.expected{position}", tables),
        )
        for position, (key, item) in enumerate(spec["expect"].mapping, 1)
    )
    return Check(
        spec.text("name", f"check {number}"),
        expectations,
        strategy,
        read_settings(reading, spec),
        str(reading.table_path(spec["people"])) if "people" in spec else None,
        reading.optional(spec, "tolerance"),
        reading.optional(spec, "relative_tolerance"),
        reading.optional(spec, "rms_tolerance"),
        known_mismatch=spec.text("known_mismatch"),
        source=reading.source(spec),
        place=spec.place,
        kind=spec.text("kind"),
    )


def _expected(reading: Reading, check: Map, item: Item, name: str, tables: dict[Map, Rows]) -> Expr | str:
    if not isinstance(item, Map):
        return reading.formula(item)
    if not is_table(item):
        check["people"]  # a column alone is one of the people's
        return item["column"].scalar.text
    if item not in tables:
        raise LifeyearsError
    rows = tables[item]
    cells = RowLayout(reading, rows).numbers(value_column(rows, "expected"), blank_ok=rows.is_partial)
    reading.definitions[name] = Definition(name, "derived", cells, place=item.place)
    return Name(name, place=item.place)


def with_cautions(reading: Reading, model: Model) -> Model:
    lowering, cautions = Lowering(model, personal=frozenset(model.inputs)), {}
    with deep_stack():
        strategies = {name: _with_unreached(reading, lowering, one) for name, one in model.strategies.items()}
        for key, item in reading.document.section("cautions"):
            with reading.problems.gathering():
                try:
                    cautions[key.text] = _caution(lowering, key, item.mapping)
                except LifeyearsError:
                    # A base's caution about something that the overlay has removed no longer applies.
                    if not reading.is_inherited(item.mapping.entries.get("when", key)):
                        raise
        base = lowering.scenario(None).treated
        for bound in (bound for one in model.definitions.values() for bound in one.plausible_range or ()):
            with reading.problems.gathering():
                base.settled(Formulas(base).number(bound), "a range", bound.place, timed=False)
    reading.problems.raise_if_any()
    return replace(model, strategies=strategies, cautions=cautions)


def _test(item: Item) -> Expr:
    written = item.scalar
    if written.text.lower() in ("true", "false"):
        return Number(float(written.text.lower() == "true"), place=written.place)
    return parse_formula(written.text, written.locate)


def _require_names(model: Model, expr: Expr, more: tuple[str, ...] = ()) -> None:
    problems = Problems()
    check_names(model, expr, problems, more)
    problems.raise_if_any()


def _caution(lowering: Lowering, key: Scalar, spec: Map) -> Caution:
    model, when = lowering.model, _test(spec["when"])
    bare = rewrite(when, lambda part: _compared(part) if model.asks_comparator(part) else part)
    _require_names(model, bare, model.outcomes)
    of_results = (
        bare != when
        or any(isinstance(part, Name) and part.name in model.outcomes for part in parts(bare))
        or COHORT in reachable(dependencies(model), uses(model, bare))
    )
    # Stand-ins spare lowering the cohort again. Each outcome is one number for a person.
    outcomes = dict.fromkeys(model.outcomes, lowering.graph.const(1))
    Formulas(lowering.scenario(None).treated, outcomes).number(bare)
    message = " ".join(spec["message"].scalar.text.split())
    return Caution(key.text, when, message, of_results, key.place)


def _compared(call: Expr) -> Expr:
    assert isinstance(call, Call)
    if len(call.arguments) != 1 or call.keywords:
        hint = f"Write `life_years < {COMPARATOR}(life_years)`."
        raise error("wrong-arguments", f"`{COMPARATOR}` takes one formula", call.place, hint)
    return call.arguments[0]


def _with_unreached(reading: Reading, lowering: Lowering, strategy: Strategy) -> Strategy:
    found: dict[str, dict[str, Expr]] = {}
    for equation, terms in reading.document.section("strategies").section(strategy.name).section("does_not_reach"):
        named = list(terms) if isinstance(terms, Map) else [(item.scalar, None) for item in terms.several]
        for term, item in named:
            with reading.problems.gathering():
                try:
                    test = _unreached(lowering, equation, term, Number(1) if item is None else _test(item))
                    found.setdefault(equation.text, {})[term.text] = test
                except LifeyearsError as failure:
                    if not reading.is_inherited(item or term):
                        raise
                    message = f"`{strategy.name}` should not reach `{term.text}` in `{equation.text}`, but that is "
                    message += "ignored: " + "; ".join(problem.message for problem in failure.problems)
                    hint = "Its change acts through any term that took its place. In the overlay, under the strategy's "
                    hint += "`does_not_reach`, set this entry to `null` and name the terms that it should not reach."
                    warn("hidden-change", message, term.place, hint)
    return replace(strategy, does_not_reach=found)


def _unreached(lowering: Lowering, equation: Scalar, term: Scalar, test: Expr) -> Expr:
    model, base = lowering.model, lowering.scenario(None).treated
    if equation.text not in model.equations:
        hint = suggest(equation.text, model.equations)
        raise error("unknown-name", f"there is no equation `{equation.text}`", equation.place, hint)
    terms = model.equations[equation.text].terms if f"{equation.text}.predictor" in model.definitions else {}
    if term.text not in terms:
        message = f"`{equation.text}` has no term `{term.text}`"
        raise error("unknown-name", message, term.place, suggest(term.text, terms))
    _require_names(model, test)
    own = Formulas(base).number(Name(f"{equation.text}.predictor")).dimensions
    if stray := [name for name in base.for_person(Formulas(base).number(test)).dimensions if name not in own]:
        message = f"`{equation.text}` does not vary over {listing(stray)}"
        raise error("dimension-left", message, test.place, "Test the equation's own dimensions, or the person.")
    return test
