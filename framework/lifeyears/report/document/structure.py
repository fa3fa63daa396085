"""What the model is made of: its diagram, states, strategies and dimensions, and its conventions."""

from collections.abc import Iterator

from markupsafe import Markup

from lifeyears.ir.cohort import Rewards, categories_in
from lifeyears.ir.expressions import Expr, Name, Number
from lifeyears.ir.model import Model, Setting, Strategy
from lifeyears.report.diagram import diagram_key, diagram_svg
from lifeyears.report.document.blocks import Block, Cell, Diagram, Listing, Prose, Row, name, series
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.wording import anchor, with_source_link
from lifeyears.report.labels import strategy_title, title
from lifeyears.report.maths import Typesetter
from lifeyears.runtime.conventions import conventions as conventions_of
from lifeyears.runtime.job import Job

_MOST_LABELS = 50


def structure(evidence: Evidence) -> Iterator[Block]:
    model = evidence.model
    if "`" in model.description:
        yield Prose(model.description)
    if not (model.cohort or model.tree):
        yield Prose("The model is formulas alone: it has no states, cycles or decision tree.")
    yield from diagram(model)
    states = model.cohort.states.values() if model.cohort else ()
    named: list[Row] = [
        [title(model, "state", one.name), name(one.name), one.description]
        for one in states
        if one.description or ("state", one.name) in model.words.titles
    ]
    if named:
        yield Listing("States", ["State", "Name in formulas", "Meaning"], named)
    yield from strategies(evidence.job, evidence.typeset)
    rows: list[Row] = [
        [name(key, dimension.description), series(dimension.labels, _MOST_LABELS)]
        for key, dimension in model.dimensions.items()
        if "." not in key
    ]
    if rows:
        yield Listing("Dimensions over which values vary", ["Dimension", "Labels"], rows)


def diagram(model: Model) -> Iterator[Block]:
    if svg := diagram_svg(model):
        yield Diagram(diagram_key(model), Markup(svg))


def strategies(job: Job, typeset: Typesetter) -> Iterator[Block]:
    chosen = [job.model.strategies[key] for key in job.strategies]
    model = job.model
    rows = [
        [
            Cell(
                strategy_title(model, one.name),
                aside=". ".join(filter(None, [f"`{one.name}`", one.description])),
                anchor=anchor("strategy", one.name, model.strategies),
            ),
            Cell(_changes(one, typeset)),
            Cell(with_source_link(model, one.source)),
        ]
        for one in chosen
    ]
    if len(rows) > 1 or chosen[0] != Strategy(chosen[0].name):
        note = "Read ← as “becomes”. Names on its right have their values without the strategy."
        yield Listing(
            "Strategies, of which the first is the comparator", ["Strategy", "What it changes", "Source"], rows, [note]
        )


def settings(changes: tuple[Setting, ...], typeset: Typesetter) -> list[Markup]:
    return [
        _line(
            " and ".join(f"where {key} is {at}" for key, at in one.labels.items()),
            typeset(Name(one.name), one.value, sign="←"),
        )
        for one in changes
    ]


def as_written(rewards: Rewards) -> list[tuple[str, Expr]]:
    """A reward in categories is given as those, without their sum."""
    return [(key, value) for key, value in rewards.items() if not categories_in(rewards, key)]


def _line(words: str, math: Markup) -> Markup:
    return Markup('<div class="change"><small>{}</small>{}</div>').format(words, math)


def _changes(strategy: Strategy, typeset: Typesetter) -> str:
    written = {"starts in the year": strategy.from_year, "years over which it is phased in": strategy.phase_in}
    written |= zip(("applies from the attained age", "and through the age"), strategy.ages, strict=False)
    written |= {"share who are eligible": strategy.eligible}
    lines = [_line(words, typeset(expr)) for words, expr in written.items() if expr]
    lines += [_line("share of the eligible who adhere", typeset(strategy.adherence))] if strategy.adherence else []
    lines += settings(strategy.settings, typeset)
    for equation, terms in strategy.does_not_reach.items():
        for term, test in terms.items():
            words = f"does not reach the term {term} of {equation}, which reads untreated values"
            lines.append(_line(words, Markup()) if test == Number(1) else _line(f"{words} where", typeset(test)))
    once = (
        "once"
        + ", as people become eligible" * strategy.rolls_out
        + f", counted in {strategy.counted_in}" * bool(strategy.counted_in)
    )
    lines += [_line(f"adds to {key}, {once}", typeset(value)) for key, value in as_written(strategy.one_off)]
    lines += [
        _line(f"adds to {key}, per year in {state}", typeset(value))
        for state, rewards in strategy.rewards.items()
        for key, value in as_written(rewards)
    ]
    return Markup().join(lines) or "Nothing: the model as written"


def conventions(evidence: Evidence) -> Iterator[Block]:
    model, sentences = evidence.model, list(conventions_of(evidence.job))
    if model.cohort:
        sentences.append(
            "Rewards in a state are per year. Those on entry or on a move are one-off and never halved, and are "
            "discounted with the cycle of the move. Those who start in a state enter it at time 0"
            + (", unless they have been there for some years." if model.cohort.years_in else ".")
        )
    else:
        sentences.append("The model has no cycles, so nothing is discounted unless a formula does so.")
    if model.tree:
        sentences.append("A branch is worth its own rewards, and those of its branches times their probabilities.")
    if any(not strategy.reaches_all for strategy in model.strategies.values()):
        sentences.append(
            "Where not all are eligible or adhere, results mix those whom a strategy reaches with the rest."
        )
    if evidence.job.people:
        sentences.append(
            "The model is run for each person. Figures are means of results, not results of a mean person."
        )
    if model.money.unit:
        sentences.append(
            f"Costs are in {model.money.unit}." + " No price year is stated." * (not model.money.price_year)
        )
    if model.money.index:
        sentences.append(f"Prices move between years by the index `{model.money.index}`.")
    if model.money.exchange_rate:
        sentences.append(f"Costs are multiplied by an exchange rate of `{model.money.exchange_rate}`.")
    yield from map(Prose, sentences)
