"""What a fit is asked for, and the rows of the data file that can answer it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifeyears.compiler.families import REGRESSION_FAMILIES, SPLINE, SPLINE_SCALES, SURVIVAL_FAMILIES
from lifeyears.compiler.reading.cohort import YEARS
from lifeyears.diagnostics import error, listing, warn
from lifeyears.diagnostics.formats import fixed, significant
from lifeyears.fitting.design import Flags
from lifeyears.fitting.terms import Named, Terms, pieces, read_named, read_terms
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.records import record
from lifeyears.runtime.columns import (
    columns_in,
    place_of,
    read_column_formula,
    row_cells,
    row_numbers,
    typed_at,
)
from lifeyears.runtime.mapping import KeptRows, MappingFile, mapped_rows, read_mapping
from lifeyears.spec.formula import NAME
from lifeyears.spec.schema import suggest_choice
from lifeyears.tables.numerals import is_missing
from lifeyears.tables.sheet import Sheet

_LONGEST_LIFE = 120
ALL = "all"
# Each with its scale and its number of inner knots.
_SPLINES = {f"spline_{scale}_{knots}": (scale, knots) for scale in SPLINE_SCALES for knots in (1, 2, 3)}
_RANKED = (*[family for family in SURVIVAL_FAMILIES if family != SPLINE], *_SPLINES)


@record
class Specification:
    """The equation to fit and the rows to use, in the formulas that were typed."""

    family: str
    terms: str = ""
    response: str | None = None
    time: str | None = None
    events: Sequence[str] = ()
    entry: str | None = None
    where: Sequence[str] = ()
    weights: str | None = None
    by: Sequence[str] = ()
    parameterisation: str | None = None
    knots: int | Sequence[float] | None = None
    variance: str | None = None
    impute: int | None = None
    seed: int = 0
    shape_terms: str = ""
    cure: str | None = None
    cure_terms: str = ""
    background: str | None = None
    time_unit: str = "years"
    knots_apart: bool = False  # whether each group has knots at its own event times

    @property
    def families(self) -> tuple[str, ...]:
        return _RANKED if self.family == ALL else tuple(dict.fromkeys(map(str.strip, self.family.split(","))))

    @property
    def is_set(self) -> bool:
        return self.family == ALL or "," in self.family

    @property
    def is_survival(self) -> bool:
        return self.is_set or self.family in (*SURVIVAL_FAMILIES, *_SPLINES)

    @property
    def unit(self) -> float:
        """The years in one unit of the data's time."""
        return YEARS[self.time_unit.removesuffix("s")]

    def member(self, family: str) -> "Specification":
        """For one of `families`. In a set, the Weibull is an accelerated failure time, as flexsurv's is."""
        if family in _SPLINES:
            scale, knots = _SPLINES[family]
            return replace(self, family=SPLINE, parameterisation=scale, knots=knots, knots_apart=True)
        if not self.is_set:
            return self
        shape_terms = "" if family == "exponential" else self.shape_terms
        return replace(self, family=family, parameterisation="flexsurv", shape_terms=shape_terms)

    def misuse(self) -> str | None:
        """Which flags do not go together, if any."""
        survival = {
            "time": self.time,
            "event": self.events or None,
            "entry": self.entry,
            "parameterisation": self.parameterisation,
            "shape-terms": self.shape_terms or None,
            "cure-model": self.cure,
            "cure-terms": self.cure_terms or None,
            "background": self.background,
            "time-unit": None if self.time_unit == "years" else self.time_unit,
        }
        needed = ("time", "event") if self.is_survival else ("response",)
        given = {**survival, "response": self.response, "knots": self.knots, "variance": self.variance}
        allowed = {
            *needed,
            *(survival if self.is_survival else ()),
            {SPLINE: "knots", "log": "variance"}.get(self.family),
        }
        allowed -= {"parameterisation"} if self.is_set or self.family in _SPLINES else set()
        allowed -= {"shape-terms"} if self.family == "exponential" else set()
        known = _RANKED if self.is_set else (*REGRESSION_FAMILIES, *SURVIVAL_FAMILIES, *_SPLINES, ALL)
        if unknown := [family for family in self.families if family not in known]:
            return f"unknown family `{unknown[0]}`. {suggest_choice(unknown[0], known)}"
        if self.cure_terms and not self.cure:
            return "--cure-terms needs --cure-model mixture or --cure-model nonmixture"
        if self.is_set and self.impute is not None:
            return "a pooled fit has no likelihood to rank it by, so --impute needs one family"
        if self.is_set and len(self.events) > 1:
            return "families are ranked for one --event at a time"
        if any(given[flag] is None for flag in needed):
            return f"the family `{self.family}` needs {' and '.join(f'--{flag}' for flag in needed)}"
        stray = [flag for flag, value in given.items() if value is not None and flag not in allowed]
        return f"the family `{self.family}` takes no --{stray[0]}" if stray else None


@record
class Outcome:
    """What is explained. `responses` has the one response, or each cause's event."""

    responses: Mapping[str, Floats]
    time: Floats | None
    entry: Floats | None
    weights: Floats | None
    background: Floats | None = None

    def take(self, rows: Flags) -> "Outcome":
        parts = [
            None if part is None else part[rows] for part in (self.time, self.entry, self.weights, self.background)
        ]
        return Outcome({name: values[rows] for name, values in self.responses.items()}, *parts)


@record
class FittingSample:
    """`groups` has each row's label under each name of `--by`. Only with imputation is any of `values` blank.

    `acting` names the terms of the linear predictor, of the shape and of the cured share. Times are in years."""

    chosen: KeptRows
    terms: Terms
    values: Mapping[str, Floats]
    outcome: Outcome
    groups: Mapping[str, list[str]]
    by_cause: bool
    acting: tuple[tuple[str, ...], ...]


def typed_formula(sheet: Sheet, flag: str, text: str) -> Expr:
    return read_column_formula(sheet, text, typed_at(flag, text))


def draw_sample(data: Path | Sheet, mapping: Path | None, asked: Specification) -> FittingSample:
    typed = [
        asked.terms,
        asked.shape_terms,
        asked.cure_terms,
        asked.background,
        asked.response,
        asked.time,
        asked.entry,
        asked.weights,
        *asked.events,
        *asked.where,
        *asked.by,
    ]
    expect = re.findall(NAME, " ".join(filter(None, typed)))
    chosen = mapped_rows(data, read_mapping(mapping) if mapping else MappingFile(), expect)
    for test in asked.where:
        chosen = chosen.where(typed_formula(chosen.sheet, "--where", test))
    sheet = chosen.sheet
    (terms, acting), responses = _all_terms(sheet, asked), _responses(sheet, asked)
    by = [read_named(sheet, "--by", text, span) for text in asked.by for span in pieces(text, ",")]
    groups = {one.label: row_cells(sheet, one.expr).labelled() for one in by}
    values = {name: row_numbers(sheet, expr) for name, expr in terms.formulas.items()}
    read = row_numbers if asked.family in ("linear", "log") else event_flags
    outcome = Outcome(
        {one.label: read(sheet, one.expr) for one in responses},
        amounts(sheet, "--time", asked.time, asked.unit),
        amounts(sheet, "--entry", asked.entry, asked.unit),
        amounts(sheet, "--weights", asked.weights),
        amounts(sheet, "--background", asked.background, 1 / asked.unit),
    )
    for one in responses if outcome.time is not None else ():
        warn_of_blank_events(one.expr, outcome.responses[one.label], outcome.time)
    blanks = {name: np.fromiter(map(is_missing, texts), np.bool_) for name, texts in groups.items()}
    used = _usable(chosen, asked, outcome, blanks, {} if asked.impute is not None else values)
    kept = np.isin(chosen.rows, used.rows)
    if outcome.time is not None and (longest := outcome.time[kept].max()) > _LONGEST_LIFE:
        hint = 'A model reads a survival equation in years. For months, write `--time "COLUMN / 12"`.'
        hint = hint if asked.unit != 1 else f"{hint} Or add `--time-unit months`."
        warn(
            "out-of-range",
            f"--time runs up to {fixed(longest, grouped=True)}, which is not likely to be years",
            None,
            hint,
        )
    return FittingSample(
        used,
        terms,
        {name: column[kept] for name, column in values.items()},
        outcome.take(kept),
        {name: np.array(texts, object)[kept].tolist() for name, texts in groups.items()},
        asked.is_survival and responses[0].name is not None,
        acting,
    )


def _all_terms(sheet: Sheet, asked: Specification) -> tuple[Terms, tuple[tuple[str, ...], ...]]:
    typed = {"--terms": asked.terms, "--shape-terms": asked.shape_terms, "--cure-terms": asked.cure_terms}
    each, formulas = [read_terms(sheet, text, flag) for flag, text in typed.items()], dict[str, Expr]()
    for name, expr in (pair for terms in each for pair in terms.formulas.items()):
        if formulas.setdefault(name, expr) != expr:
            raise error("duplicate", f"there are two terms called `{name}`", expr.place, "Name one otherwise.")
    notes = tuple(dict.fromkeys(note for terms in each for note in terms.notes))
    return Terms(formulas, notes), tuple(tuple(terms.formulas) for terms in each)


def _responses(sheet: Sheet, asked: Specification) -> list[Named]:
    if asked.response is not None:
        return [Named(None, typed_formula(sheet, "--response", asked.response))]
    events = [read_named(sheet, "--event", text) for text in asked.events]
    if len(events) > 1 and len({event.name for event in events} - {None}) < len(events):
        hint = 'Write each as `--event "NAME = FORMULA"`.'
        raise error("duplicate", "several events need a different name each", None, hint)
    return events


def event_flags(sheet: Sheet, expr: Expr) -> Floats:
    """Of other codes than 0 and 1, none may be offered as the event unless that is known."""
    values = row_numbers(sheet, expr)
    if len(odd := np.flatnonzero((values != 0) & (values != 1) & ~np.isnan(values))):
        codes = [significant(code) for code in np.unique(values[~np.isnan(values)]).tolist()]
        hint = f"Its values are {listing(codes)}. Write it as a test, like `{expr} == CODE`, with the event's code."
        if codes == ["1", "2"]:
            hint = (
                f"Write it as a test: `{expr} == 2` if 2 is the event, as for R's `Surv`; or `{expr} == 1` if 1 is "
                "yes and 2 is no, as in many surveys. The wrong one reverses every effect, so check the codebook."
            )
        message = f"`{expr}` is {significant(values[odd[0]])} here, not 0 or 1"
        raise error("bad-data", message, place_of(sheet, int(odd[0]), expr), hint)
    return values


def amounts(sheet: Sheet, flag: str, text: str | None, factor: float = 1.0) -> Floats | None:
    """Times, hazards or weights, which cannot be negative."""
    if text is None:
        return None
    expr = typed_formula(sheet, flag, text)
    values = row_numbers(sheet, expr)
    if (values < 0).any():
        row = int((values < 0).argmax())
        hint = "If this is a code for a missing value, list it under `missing` in a mapping (`--map`)."
        raise error(
            "bad-data",
            f"{flag} is {significant(values[row])} here, and cannot be negative",
            place_of(sheet, row, expr),
            hint,
        )
    return values * factor


def warn_of_blank_events(event: Expr, values: Floats, time: Floats | None) -> None:
    """A cause of death is blank for the living, and leaving them out would raise every hazard."""
    if time is not None and (count := int((np.isnan(values) & ~np.isnan(time)).sum())):
        column = next(iter(columns_in(event)))
        hint = f"If a blank means that there was no event, start the test with `known({column}) and`."
        warn("rows-left-out", f"{count:,} rows with a time are left out, because `{event}` is unknown", None, hint)


def _usable(
    chosen: KeptRows, asked: Specification, outcome: Outcome, blanks: dict[str, Flags], terms: Mapping[str, Floats]
) -> KeptRows:
    others = {asked.time: outcome.time, asked.entry: outcome.entry, asked.weights: outcome.weights}
    others[asked.background] = outcome.background
    for name, values in (*outcome.responses.items(), *others.items(), *terms.items()):
        if name is not None and values is not None:
            blanks[name] = np.isnan(values) | blanks.get(name, False)
    used = chosen.complete(blanks)

    def remaining(flags: Flags) -> Flags:
        return flags[np.isin(chosen.rows, used.rows)]

    if outcome.weights is not None:
        used = used.without(remaining(outcome.weights == 0), "with a weight of 0")
    if outcome.time is not None:
        at_risk = outcome.time - (0 if outcome.entry is None else outcome.entry)
        hint = "Measure --time and --entry from the same origin."
        used.sheet.refuse(remaining(at_risk < 0), "bad-data", "follow-up ends before entry in this row", hint)
        events = remaining((at_risk == 0) & np.any([values == 1 for values in outcome.responses.values()], axis=0))
        used = used.without(remaining(at_risk == 0), f"with no time at risk (events among them: {events.sum():,})")
    return used
