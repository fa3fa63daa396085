"""What a model reports, in what money, which outcomes decide, and its `report` section."""

from dataclasses import replace

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.settings import read_target
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir.analyses import Breakdown, Report
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import INVALID, Expr, Name, Number, parts
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS, REACH_OUTCOMES, Decision, Model, Money
from lifeyears.spec.document import Item, Map

# Columns that tables of results have already.
_TAKEN = ("id", "strategy", "draw", "weight")


def with_outcomes(reading: Reading, model: Model) -> Model:
    document, problems = reading.document, reading.problems
    listed: list[str] = []
    for item in document.several_of("outcomes"):
        with problems.gathering():
            name = item.scalar.text
            if name not in model.definitions:
                raise error("unknown-name", f"unknown name `{name}`", item.place, suggest(name, model.definitions))
            if name in (*model.outcomes, *listed, *_TAKEN):
                raise error("duplicate", f"the results already have a column `{name}`", item.place, "Rename one.")
            listed.append(name)
    _check_reward_names(reading, model)
    if not (model.rewards or listed or problems):
        problems.add(
            "missing-key",
            "the model reports nothing",
            document.place,
            "Add `outcomes`, a `cohort`, or a `tree` with rewards.",
        )
    return replace(model, listed_outcomes=tuple(listed))


def _check_reward_names(reading: Reading, model: Model) -> None:
    for name, expr in model.written_rewards:
        if name in (*_TAKEN, *REACH_OUTCOMES) or name.endswith(DISCOUNTED) or (name == LIFE_YEARS and model.cohort):
            reading.problems.add(
                "bad-name", f"the results already have a column `{name}`", expr.place, "Rename the reward."
            )
    discount = model.cohort and model.cohort.discount
    for name, expr in discount.rates.items() if discount else ():
        if name not in model.rewards:
            reading.problems.add("unknown-name", f"`{name}` is not a reward", expr.place, suggest(name, model.rewards))


def _outcome(model: Model, item: Item) -> str:
    name = item.scalar.text
    if name not in model.outcomes:
        raise error("unknown-name", f"`{name}` is not an outcome", item.place, suggest(name, model.outcomes))
    return name


def read_decision(reading: Reading, model: Model) -> Decision:
    spec = reading.document.section("decision")
    chosen = {key: _outcome(model, spec[key]) for key in ("cost", "effect") if key in spec}
    weight = reading.optional(spec, "weight")
    basis = _weight_basis(model, spec, weight)
    chosen |= {key: _price(model, spec[key]) for key in ("price", "price_discount") if key in spec}
    return Decision(threshold=reading.optional(spec, "threshold"), weight=weight, weight_basis=basis, **chosen)


def _price(model: Model, item: Item) -> str:
    read_target(model.definitions, model.dimensions, item.scalar.text, item.place)
    return item.scalar.text


def _weight_basis(model: Model, spec: Map, weight: Expr | None) -> tuple[str, ...]:
    """Those that are listed, or else the formulas that the weight's own formula names."""
    if "weight_basis" in spec:
        if weight is None:
            raise error("missing-key", "`weight_basis` needs a `weight`", spec["weight_basis"].place, "Add one.")
        for item in spec["weight_basis"].several:
            if (name := item.scalar.text) not in model.definitions:
                raise error("unknown-name", f"unknown name `{name}`", item.place, suggest(name, model.definitions))
        return tuple(item.scalar.text for item in spec["weight_basis"].several)
    named = model.definitions.get(weight.name) if isinstance(weight, Name) else None
    if named is None or not isinstance(named.value, Expr):
        return ()
    read = [model.definitions.get(part.name) for part in parts(named.value) if isinstance(part, Name)]
    return tuple(dict.fromkeys(one.name for one in read if one and one.kind == "formula" and one.description))


def read_money(reading: Reading, model: Model) -> Money:
    spec = reading.document.section("costs")
    restate = spec.section("restate")
    named = (
        [_outcome(model, item) for item in spec["outcomes"].several] if "outcomes" in spec else [model.decision.cost]
    )
    money = Money(
        tuple(dict.fromkeys(name.removesuffix(DISCOUNTED) for name in named)),
        spec.text("currency"),
        reading.optional(spec, "price_year"),
        spec.text("index") or None,
        restate.text("currency"),
        reading.optional(restate, "price_year"),
        reading.optional(restate, "exchange_rate"),
        "outcomes" in spec,
    )
    years = [money.restated_year, *[definition.price_year for definition in model.definitions.values()]]
    for year in (year for year in years if year and year != money.price_year):
        _require_index(model, money, spec, year)
    if bool(money.restated_currency) != bool(money.exchange_rate):
        raise error(
            "missing-key", "another `currency` and its `exchange_rate` go together", restate.place, "Give both."
        )
    _warn_of_inherited_money(reading, spec)
    return money


def _warn_of_inherited_money(reading: Reading, spec: Map) -> None:
    """An overlay that changes the currency does not change the threshold that it inherits."""
    currency = spec.section("restate").entries.get("currency") or spec.entries.get("currency")
    threshold = reading.document.section("decision").entries.get("threshold")
    if currency and threshold and reading.files.index(currency.file.path) < reading.files.index(threshold.file.path):
        message = "the currency is given here, but the threshold is the base's, and is not converted"
        warn("hidden-change", message, currency.place, "Give `decision: {threshold: ...}` in this currency.")


def _require_index(model: Model, money: Money, spec: Map, year: Expr) -> None:
    if not money.index or not money.price_year:
        hint = "Give `price_year` and `index` under `costs`."
        message = "prices of another year need the model's price year and a price index"
        raise error("missing-key", message, year.place, hint)
    index = model.definitions[money.index].value if money.index in model.definitions else None
    if index is not INVALID and not (isinstance(index, Cells) and len(index.dimensions) == 1):
        raise error(
            "wrong-value", f"`{money.index}` is not a table by year", spec["index"].place, "Name such a parameter."
        )
    # As a band, a year that is missing would take the figure of the year before it.
    listed = model.dimensions[index.dimensions[0]].numbers if isinstance(index, Cells) else None
    for one in (year, money.price_year):
        if listed and isinstance(one, Number) and one.value not in listed:
            raise error("missing-row", f"the price index `{money.index}` has no year {one}", one.place, "Add it.")


def read_report(reading: Reading, model: Model) -> Report | None:
    if "report" not in reading.document:
        return None
    spec, breakdowns = reading.document.section("report"), []
    for item in spec.several_of("breakdowns"):
        with reading.problems.gathering():
            breakdowns.append(_breakdown(reading, item.mapping))
    if spec.flag("lifetime_horizon") and "cohort" not in reading.document:
        raise error("needs-cohort", "only a cohort has a horizon", spec["lifetime_horizon"].place, "Remove this.")
    texts = {key.text: spec.text(key.text) for key, _ in spec if key.text not in ("lifetime_horizon", "breakdowns")}
    lifetime = spec.flag("lifetime_horizon") if "lifetime_horizon" in spec else None
    return Report({key: text for key, text in texts.items() if text}, lifetime, tuple(breakdowns))


def _breakdown(reading: Reading, spec: Map) -> Breakdown:
    value, by = reading.formula(spec["value"]), dimension_named(reading, spec["by"]).name
    return Breakdown(spec.text("title", f"{value} by {by}"), value, by, reading.optional(spec, "target"))
