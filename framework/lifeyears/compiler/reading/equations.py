"""Equations. Each is written out as plain definitions and functions, so that nothing later needs to know a family."""

from dataclasses import replace
from functools import reduce

import numpy as np

from lifeyears.compiler.families import CUSTOM, FAMILIES, SPLINE, Form, royston_parmar, with_cure
from lifeyears.compiler.reading.context import Reading, check_name
from lifeyears.compiler.reading.covariance import read_covariances, report_misprints
from lifeyears.compiler.reading.printouts import CONSTANT, printed_forms, read_terms, recognised, warn_of_heading
from lifeyears.compiler.reading.rows import Opener, RowLayout, Rows, counted_provenance
from lifeyears.compiler.settings import label_in
from lifeyears.compiler.standard import filled
from lifeyears.data.coefficients import read_estimates
from lifeyears.diagnostics import LifeyearsError, error, listing
from lifeyears.ir.definitions import OWN_VALUE, Cells, Definition, Equation, Function, Uncertainty
from lifeyears.ir.expressions import INVALID, Binary, Call, Expr, Name, Number, Select, Text, parts
from lifeyears.spec.document import Map, Scalar


def read_equations(reading: Reading, opener: Opener, tables: dict[Map, Rows]) -> None:
    for key, item in reading.document.section("equations"):
        with reading.problems.gathering():
            reading.equations[key.text] = _equation(reading, opener, key, item.mapping, tables)
        if key.text not in reading.equations:
            reading.definitions[key.text] = Definition(key.text, "derived", INVALID, place=key.place)


def _equation(reading: Reading, opener: Opener, key: Scalar, spec: Map, tables: dict[Map, Rows]) -> Equation:
    name, family = key.text, spec["family"].scalar.text
    knots = [reading.formula(knot) for knot in spec["knots"].several] if family == SPLINE else []
    rows = tables.get(spec["coefficients"].mapping) if "coefficients" in spec else None
    if rows is None and family != CUSTOM:
        spec["coefficients"].mapping["file"]  # says what is missing, if that is why
        raise LifeyearsError
    rows = None if rows is None else recognised(rows)
    form = _form(spec, family, len(knots), rows)
    _refuse_stray_keys(spec, family, form)
    form = with_cure(form, spec.text("cure_model")) if "cure_model" in spec else form
    described = spec.text("description"), reading.source(spec), key.place
    equation = Equation(
        name, family, form.names[0], _terms(reading, spec), tuple(form.ancillary), not form.mean, None, (), *described
    )
    names: dict[str, Expr] = {f"knot{number}": knot for number, knot in enumerate(knots, 1)}
    if family == CUSTOM:
        names["curve"] = reading.formula(spec["survival"])
    else:
        assert rows is not None
        equation = _with_coefficients(reading, opener, equation, form, spec, rows)
        names |= _predictor(reading, equation, reading.optional(spec, "predictor_factor"))
        labels = reading.dimensions[f"{name}.term"].labels
        equation = replace(equation, terms={term: expr for term, expr in equation.terms.items() if term in labels})
    if form.mean:
        reading.definitions[name] = Definition(
            name, "derived", filled(form.mean, names, key.place), unit=spec.text("unit"), place=key.place
        )
    else:
        define_curve(reading, equation, form, names, reading.optional(spec, "hazard_ratio"))
    return equation


def _form(spec: Map, family: str, knot_count: int, rows: Rows | None) -> Form:
    if family == CUSTOM:
        return Form(("",), cumulative_hazard="-log(curve)")
    forms = royston_parmar(knot_count) if family == SPLINE else FAMILIES[family].forms
    printed = printed_forms(spec, family, forms, None if rows is None else rows.sheet)
    wanted = spec.text("parameterisation", printed[0].names[0] if len(printed) == 1 or knot_count else "")
    for form in forms:
        if wanted in form.names:
            return form
    options = "; or ".join(listing(form.names) for form in printed)
    if not wanted:
        message = f"programs print a {family} model in different ways, so `parameterisation` is needed"
        raise error("missing-key", message, spec["family"].place, f"Give {options}.")
    raise error(
        "wrong-value",
        f"a {family} model has no parameterisation `{wanted}`",
        spec["parameterisation"].place,
        f"Give {options}.",
    )


def _refuse_stray_keys(spec: Map, family: str, form: Form) -> None:
    fitted = ("coefficients", "covariance", "terms", "constant", "fixed", "predictor_factor")
    applies = {
        **dict.fromkeys(fitted, family != CUSTOM),
        "survival": family == CUSTOM,
        "knots": family == SPLINE,
        "hazard_ratio": not form.mean,
        "cure_model": not form.mean and family != CUSTOM,
    }
    if key := next((key for key, fits in applies.items() if key in spec and not fits), None):
        raise error("conflict", f"a {family} equation takes no `{key}`", spec.keys[key].place, "Remove it.")


def _terms(reading: Reading, spec: Map) -> dict[str, Expr]:
    terms: dict[str, Expr] = {} if spec.text("constant").lower() == "false" else {CONSTANT: Number(1)}
    if "terms" in spec and not isinstance(spec["terms"], Map):
        return terms | {check_name(item.scalar): reading.formula(item) for item in spec["terms"].several}
    return terms | {key.text: reading.formula(item) for key, item in spec.section("terms")}


def _with_coefficients(
    reading: Reading, opener: Opener, equation: Equation, form: Form, spec: Map, rows: Rows
) -> Equation:
    name, place = equation.name, equation.place
    if clash := min(equation.terms.keys() & form.ancillary.keys(), default=None):
        raise error("duplicate", f"`{clash}` is a term of the family itself", spec["terms"].place, "Leave it out here.")
    read = read_terms(name, equation.family, form, list(equation.terms), rows)
    rows, terms = read.rows, read.dimension
    reading.dimensions[terms.name] = terms
    layout = RowLayout(reading, rows)
    estimates = None
    if rows.sheet:
        estimates = read_estimates(rows.sheet, rows.spec.text("column") or None).times(read.signs)
        warn_of_heading(rows.sheet, estimates, equation.family, form, rows.labels[terms.name])
    cells = layout.lay(estimates.estimate, estimates.column) if estimates else layout.numbers("", blank_ok=False)
    fixed = {label_in(terms, item.scalar.text, item.place) for item in spec.several_of("fixed")}
    uncertainty = None

    def table(part: str, values: Cells) -> Expr:
        reading.definitions[f"{name}.{part}"] = Definition(f"{name}.{part}", "derived", values, place=place)
        return Name(f"{name}.{part}", place=place)

    if "covariance" in spec:
        found = read_covariances(reading, opener, spec["covariance"].mapping, layout, estimates, fixed, read.spellings)
        equation = replace(equation, covariance=found.matrices, repairs=found.repairs)
        arguments = OWN_VALUE, table("covariance_factor", found.factors)
        uncertainty = Uncertainty("multivariate_normal", {}, arguments, terms.name, place=place)
    elif estimates and rows.sheet:
        report_misprints(rows.sheet, estimates)
        errors = np.where(
            [term in fixed for term in rows.labels[terms.name]], 0, np.nan_to_num(estimates.standard_error)
        )
        if errors.any():
            se = table("se", layout.lay(errors))
            uncertainty = Uncertainty(
                "normal", {"se": se}, (OWN_VALUE, se), fixed_if=Binary("==", se, Number(0)), place=place
            )
    own = f"{name}.coefficients"
    reading.definitions[own] = Definition(
        own,
        "parameter",
        cells,
        None,
        uncertainty,
        source=equation.source,
        provenance=counted_provenance(spec.text("provenance"), rows.sheet),
        place=place,
    )
    return equation


def _predictor(reading: Reading, equation: Equation, factor: Expr | None) -> dict[str, Expr]:
    """Defines the linear predictor and the family's own terms, and gives them by their names in the family."""
    name, place = equation.name, equation.place

    def coefficient(term: str) -> Expr:
        return Select(Name(f"{name}.coefficients", place=place), ((Name(f"{name}.term"), Text(term)),), place=place)

    labels = reading.dimensions[f"{name}.term"].labels

    def summed(terms: dict[str, Expr]) -> Expr:
        products = [
            coefficient(term) if expr == Number(1) else Binary("*", coefficient(term), expr, place=expr.place)
            for term, expr in terms.items()
            if term in labels
        ]
        return reduce(lambda left, right: Binary("+", left, right, place=place), products) if products else Number(0)

    def covariates(own: str) -> dict[str, Expr]:
        named = {f"{own}:{term}": expr for term, expr in equation.terms.items()}
        return {label: expr for label, expr in named.items() if label not in equation.terms}

    total = summed(dict(equation.terms))
    values = {own: summed({own: Number(1), **covariates(own)}) for own in equation.ancillary}
    for part, value in {"predictor": total, **values}.items():
        reading.definitions[f"{name}.{part}"] = Definition(f"{name}.{part}", "derived", value, place=place)
    predictor: Expr = Name(f"{name}.predictor", place=place)
    scaled = Binary("*", factor, predictor, place=factor.place) if factor else predictor
    return {"xb": scaled, **{term: Name(f"{name}.{term}", place=place) for term in values}}


def define_curve(reading: Reading, equation: Equation, form: Form, names: dict[str, Expr], ratio: Expr | None) -> None:
    place, t = equation.place, Name("t", place=equation.place)

    def define(part: str, body: Expr) -> None:
        reading.functions[f"{equation.name}.{part}"] = Function(f"{equation.name}.{part}", ("t",), body, place=place)

    def at(part: str, time: Expr = t) -> Expr:
        return Call(f"{equation.name}.{part}", (time,), place=place)

    def scaled(template: str, **more: Expr) -> Expr:
        body = filled(template, {**names, **more}, place)
        return Binary("*", ratio, body, place=ratio.place) if ratio else body

    later = filled("t + cycle_length", {}, place)
    whole = {"whole": at("cumulative_hazard")}
    hazard = scaled(form.hazard) if form.hazard else filled("derivative(whole, t)", whole, place)
    if ratio and t in parts(ratio):
        # A ratio that changes with `t` scales the hazard at `t`, and not all that came before.
        define("ratio", ratio)
        define("unscaled", filled(form.whole_cumulative_hazard, names, place))
        define("cumulative_hazard", scaled("now", now=at("unscaled")))
        step = scaled("later - now", now=at("unscaled"), later=at("unscaled", later))
        hazard = scaled(form.hazard or "derivative(now, t)", now=at("unscaled"))
    elif form.baseline:
        define("baseline", filled(form.baseline, names, place))
        define("cumulative_hazard", scaled("exp(xb) * now", now=at("baseline")))
        step = scaled("exp(xb) * (later - now)", now=at("baseline"), later=at("baseline", later))
    else:
        define("cumulative_hazard", scaled(form.cumulative_hazard))
        step = Binary("-", at("cumulative_hazard", later), at("cumulative_hazard"), place=place)
    define("hazard", hazard)
    define("survival", filled("exp(-whole)", whole, place))
    if "cohort" in reading.document:
        define("probability", filled("-expm1(-step)", {"step": step}, place))
