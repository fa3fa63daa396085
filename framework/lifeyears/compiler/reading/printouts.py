"""Holds an equation's declaration to what its printout says, and finds the term that each printed row stands for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.compiler.families import FAMILIES, SPLINE, Form
from lifeyears.compiler.reading.rows import Rows
from lifeyears.data.coefficients import Estimates, term_column, term_key
from lifeyears.data.printouts.printout import (
    BASE,
    COEFFICIENT,
    DERIVED,
    NATURAL,
    PART,
    PRINTED_AS,
    PrintedModel,
    Printout,
    is_figure,
)
from lifeyears.data.printouts.reader import as_printed, printout_of
from lifeyears.data.printouts.stata import doubt_of_splines
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, warn
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.records import record
from lifeyears.spec.document import Map
from lifeyears.tables.sheet import Sheet, words

CONSTANT = "constant"

# What each program calls the families' own terms, or their exponentials. CONSTANT is the linear predictor.
_PARTS = {
    "Stata": {
        **{"ln_p": "log_shape", "gamma": "gamma", "kappa": "q"},
        **{"lnsigma": "log_sigma", "ln_sig": "log_sigma", "lngamma": "log_scale", "ln_gam": "log_scale"},
    },
    "survreg": {"Log(scale)": "log_scale", "Scale": "log_scale"},
    "SAS": {"Scale": "log_scale", "Shape": "q"},
    "flexsurv": {
        **dict.fromkeys(("scale", "rate", "meanlog", "mu", "gamma0"), CONSTANT),
        **{"shape": "log_shape", "sdlog": "log_sigma", "sigma": "log_sigma", "Q": "q"},
    },
    "lifelines": {
        **dict.fromkeys(("lambda_", "alpha_", "mu_"), CONSTANT),
        **{"rho_": "log_shape", "beta_": "log_shape", "sigma_": "log_sigma", "ln_sigma_": "log_sigma"},
    },
}
_IN_FAMILY = {("flexsurv", "gompertz", "shape"): "gamma", ("lifelines", "generalised_gamma", "lambda_"): "q"}
# The shape of a Weibull or log-logistic curve is 1 over the scale of its log time.
_OPPOSITE = {"log_shape": "log_scale", "log_scale": "log_shape"}
_PROGRAMS = ("stata", "survreg", "flexsurv")
_METRICS = {"ph": "hazard ratios (PH)", "aft": "time ratios (AFT)"}
_NATURAL_NAMES = {"p", "1/p", "shape", "scale", "rate", "sigma", "sdlog", "gamma", "lambda", "rho", "weibull_shape"}
_UNTOUCHED = "Give the program's output untouched, and it is converted."


@record
class EquationTerms:
    """An equation's rows, each with its term. A covariate of one of the family's own terms is `log_shape:age`."""

    rows: Rows
    dimension: Dimension
    signs: Floats  # -1 where a row is printed as the opposite of its term
    spellings: list[dict[str, float]]  # a row's names in a covariance matrix, each with the factor to its term


def find_term(terms: Dimension, text: str) -> int | None:
    found = terms.find(text)
    found = terms.find(term_key(text)) if found is None else found
    own, colon, covariate = text.partition(":")
    if found is None and colon and (at := terms.find(own)) is not None:
        is_own = term_key(covariate) == CONSTANT and terms.labels[at] in terms.aliases.values()
        return at if is_own else terms.find(f"{terms.labels[at]}:{covariate}")
    return found


def recognised(rows: Rows) -> Rows:
    """A program's table that was saved as CSV is read as its printout is."""
    is_whole = rows.sheet and not rows.labels and "column" not in rows.spec and "where" not in rows.spec
    return replace(rows, sheet=as_printed(rows.sheet)) if rows.sheet and is_whole else rows


def printed_forms(spec: Map, family: str, forms: Sequence[Form], sheet: Sheet | None) -> Sequence[Form]:
    """The forms of the declared family that the printout may be in, those of its own program first."""
    printout = printout_of(sheet) if sheet else None
    if sheet is None or printout is None:
        return forms
    if printout.fault:
        raise LifeyearsError(replace(printout.fault, place=_shown(printout.fault.place, sheet)))
    for doubt in printout.doubts:
        warn(doubt.code, doubt.message, _shown(doubt.place, sheet), doubt.hint)
    if not printout.models:
        return forms
    metrics = {model.metric for model in printout.models if model.family == family}
    if not metrics:
        return _other_family(spec, family, forms, printout, sheet)
    if family == "linear" and printout.transformed:
        cause = "the response was transformed for this fit, so the equation gives the transformed value"
        hint = "Transform it back in a formula. For a logarithm, `family: log` gives the geometric mean."
        warn("printout", cause, _shown(printout.place, sheet), hint)
    fitting = [form for form in forms if any(_has_metric(form, family, metric) for metric in metrics)]
    if not fitting:
        raise _contradiction(printout, sheet, f"the equation is a {family} model", _remedy(printout))
    owns = {_own(printout, family, part) for part in sheet.texts(PART) if part}
    exact = [form for form in fitting if not any(_OPPOSITE.get(own) in form.ancillary for own in owns)] or fitting
    wanted = spec.text("parameterisation")
    declared = next((form for form in forms if wanted in form.names), None)
    if declared is None or declared in exact:
        return exact
    is_of_another = wanted.startswith(_PROGRAMS) and printout.program.lower() in _PROGRAMS
    if declared in fitting and not is_of_another:
        return [declared]
    names = [name for form in exact for name in form.names]
    options = [name for name in names if name.startswith(printout.program.lower())] or [f.names[0] for f in exact]
    hint = f"Write `parameterisation: {'` or `'.join(options)}`" + (", or leave it out." if len(exact) == 1 else ".")
    raise _contradiction(printout, sheet, f"the equation has `parameterisation: {wanted}`", hint)


def _has_metric(form: Form, family: str, metric: str) -> bool:
    if metric in _METRICS and family != SPLINE:
        return ("ph" in form.names) == (metric == "ph")
    return not metric or metric in form.names


def _other_family(spec: Map, family: str, forms: Sequence[Form], printout: Printout, sheet: Sheet) -> Sequence[Form]:
    """Some regressions are rightly read on another scale: a Poisson rate as a hazard, or Cox's as a relative one."""
    printed = {model.family for model in printout.models}
    is_relative = spec.text("constant").lower() == "false"
    is_hazard = family == "exponential" and spec.text("parameterisation", "ph") in forms[0].names
    if is_hazard and (printed & {"log", "cloglog"} or ("cox" in printed and is_relative)):
        if "cox" in printed and "hazard_ratio" not in spec:
            _doubt(printout, sheet, "the equation takes its baseline hazard to be 1")
        return forms[:1]
    if family in ("linear", "log") or (printed == {"linear"} and forms[0].mean):
        is_rate = family == "log" and PrintedModel("exponential", "ph") in printout.models
        if not (is_relative or is_rate or (printed == {"linear"} and printout.transformed)):
            _doubt(printout, sheet, f"`family: {family}` gives {forms[0].mean}")
        return forms
    raise _contradiction(printout, sheet, f"the equation has `family: {family}`", _remedy(printout))


def _doubt(printout: Printout, sheet: Sheet, declared: str) -> None:
    problem = _contradiction(printout, sheet, declared, _remedy(printout)).problems[0]
    warn(problem.code, problem.message, problem.place, problem.hint)


def _remedy(printout: Printout) -> str:
    families = dict.fromkeys(model.family for model in printout.models)
    if list(families) == ["cox"]:
        return (
            "It has no baseline hazard. With `family: log` and `constant: false` it gives the hazard ratio against "
            "someone whose terms are all 0, for the `hazard_ratio` of another equation."
        )
    known = [family for family in families if family in FAMILIES or family == SPLINE]
    if known and printout.models[0].metric != "theta":
        return f"Write `family: {'` or `'.join(known)}`" + (", whichever was fitted." if len(known) > 1 else ".")
    return "No family is that model. Fit another, or write it as a formula: a curve under `family: custom`."


def _contradiction(printout: Printout, sheet: Sheet, declared: str, hint: str) -> LifeyearsError:
    families = " or ".join(dict.fromkeys(model.family.replace("cox", "Cox") for model in printout.models))
    metric, *others = {model.metric for model in printout.models}
    scale = f", in {_METRICS.get(metric, f'the {metric} scale')}" if metric and not others else ""
    cause = f"this is {printout.program}'s output for the {families} model{scale}, but {declared}"
    return error("printout", cause, _shown(printout.place, sheet), hint)


def _shown(place: Place | None, sheet: Sheet) -> Place:
    return replace(place, file=sheet.name) if place else Place(sheet.name)


def _own(printout: Printout, family: str, part: str) -> str:
    own = _IN_FAMILY.get((printout.program, family, part)) or _PARTS.get(printout.program, {}).get(part, part)
    return "log_sigma" if own == "log_scale" and family in ("lognormal", "generalised_gamma") else own


def read_terms(name: str, family: str, form: Form, declared: Sequence[str], rows: Rows) -> EquationTerms:
    aliases = {alias: term for term, others in form.ancillary.items() for alias in others}
    aliases |= {"gamma0": CONSTANT} if family == SPLINE and CONSTANT in declared else {}
    plain = Dimension(f"{name}.term", (*declared, *form.ancillary), aliases)
    printout = printout_of(rows.sheet) if rows.sheet else None
    texts = rows.sheet.texts(term_column(rows.sheet)) if rows.sheet else rows.labels[plain.name]
    if printout:
        rows, labels, signs, spellings = _printed_terms(printout, family, form, plain, rows)
    else:
        labels = [_typed_term(text, form, plain) for text in texts]
        signs, spellings = [1.0] * len(labels), [{} for _ in labels]
    headings = {plain.name: term_column(rows.sheet)} if rows.sheet else {}
    rows = replace(rows, labels=rows.labels | {plain.name: labels}, headings=rows.headings | headings)
    is_stpm2 = family == SPLINE and "_rcs1" in texts and "gamma1" in labels
    if is_stpm2 and (doubt := doubt_of_splines(printout.lines if printout else ())):
        warn("printout", doubt[0], rows.place(labels.index("gamma1")), doubt[1])
    if printout and rows.sheet and CONSTANT in declared and CONSTANT not in labels and not rows.is_partial:
        raise _no_constant(printout, form, rows.sheet)
    possible = {f"{own}:{term}": term for own in form.ancillary for term in declared if term != CONSTANT}
    further = {label: term for label, term in possible.items() if label in labels and label not in declared}
    # A covariate may be in the shape alone.
    main = [term for term in declared if term in labels or term not in further.values()]
    dimension = replace(plain, labels=(*main, *form.ancillary, *further))
    for row, label in enumerate(labels):
        if label not in dimension.labels and not form.mean:
            _refuse_another_scale(label, family, form, rows.place(row, plain.name))
    return EquationTerms(rows, dimension, np.array(signs), spellings)


def _typed_term(text: str, form: Form, plain: Dimension) -> str:
    if (at := find_term(plain, text)) is not None:
        return plain.labels[at]
    own, colon, covariate = text.partition(":")
    if colon and (at := find_term(plain, own)) is not None and plain.labels[at] in form.ancillary:
        return f"{plain.labels[at]}:{_declared(covariate, plain)}"
    return text


def _declared(text: str, plain: Dimension) -> str:
    """The term for a printed label: `arm_drug` for `armdrug` or `arm[T.drug]`, `female` for `1.female`."""
    if (at := find_term(plain, text)) is not None:
        return plain.labels[at]

    def bare(label: str) -> str:
        return re.sub(r"\[t\.|[\s_\]`]", "", label.casefold())

    pattern = re.escape(bare(text)).replace(r"\~", ".+")  # Stata shortens a long name with a tilde.
    if level := re.fullmatch(r"(\d+)\.(\w+)", text):
        pattern = re.escape(bare(level[2])) + ("1?" if level[1] == "1" else level[1])
    found = [label for label in plain.labels if re.fullmatch(pattern, bare(label))] if text.count("~") < 3 else []
    return found[0] if len(found) == 1 else text


def _printed_terms(
    printout: Printout, family: str, form: Form, plain: Dimension, rows: Rows
) -> tuple[Rows, list[str], list[float], list[dict[str, float]]]:
    sheet = rows.sheet
    assert sheet is not None
    kept, labels, signs, spellings = [], [], [], []
    kinds = sheet.texts(PRINTED_AS)
    columns = [sheet.texts(column) for column in ("equation", "term", PART, sheet.columns[2], "se")]
    for row, (equation, term, part, figure, se) in enumerate(zip(*columns, strict=True)):
        own, sign = _own(printout, family, part) or CONSTANT, 1.0
        label = _declared(CONSTANT if term == part else term, plain)
        if kinds[row] == NATURAL and not is_figure(figure):
            hint = "Paste the output as it was printed, of a fit that converged."
            raise error("bad-cell", f"`{figure}` is not an estimate of `{term}`", sheet.place(row), hint)
        if own == "gamma" and kinds[row] == NATURAL:
            kinds[row] = COEFFICIENT
        if _OPPOSITE.get(own) in form.ancillary:
            own, sign = _OPPOSITE[own], -1.0
        if kinds[row] in (BASE, DERIVED):
            # Such a row counts only if the model names it. Stata's `gamma` row is no Gompertz term.
            if part or label not in plain.labels or label in form.ancillary:
                continue
        elif own != CONSTANT and own not in form.ancillary:
            if kinds[row] == NATURAL and not se and float(figure) == 1:  # An exponential curve's fixed scale.
                continue
            if not (part and term == part and _declared(term, plain) in plain.labels[: -len(form.ancillary) or None]):
                raise _stray_part(part, family, sheet.place(row, "term"))
            label, own = _declared(term, plain), CONSTANT
        if own != CONSTANT:
            label = own if term in (part, CONSTANT) else f"{own}:{label}"
        kept.append(row)
        labels.append(label)
        signs.append(sign)
        # flexsurv alone prints a natural estimate and keeps the covariances of its logarithm.
        is_natural = kinds[row] == NATURAL and printout.program != "flexsurv" and float(figure) > 0
        names = dict.fromkeys(_spellings(equation, term, part), sign / float(figure) if is_natural else sign)
        spellings.append({"Log(scale)": sign} if (printout.program, part) == ("survreg", "Scale") else names)
    return replace(rows, sheet=sheet.with_columns({PRINTED_AS: kinds})).take(kept), labels, signs, spellings


def _spellings(equation: str, term: str, part: str) -> Iterable[str]:
    if not part:
        return f"{equation}:{term}", term
    return (f"{part}:{CONSTANT}", part) if term in (part, CONSTANT) else (f"{part}:{term}", f"{part}({term})")


def _no_constant(printout: Printout, form: Form, sheet: Sheet) -> LifeyearsError:
    hint = "If the model was fitted without one, add `constant: false`."
    if form.mean and PrintedModel("cox") in printout.models:
        hint = _remedy(replace(printout, models=(PrintedModel("cox"),)))
    elif printout.program == "Stata":
        hint = f"Older versions leave it out of a table of ratios: print the coefficients (`nohr`, `logit`). {hint}"
    return error("missing-row", "this printout has no constant", _shown(printout.place, sheet), hint)


def _stray_part(part: str, family: str, place: Place) -> LifeyearsError:
    hint = "Check the family. A model with frailty or a cured share is none of ours: write it under `family: custom`."
    if family == SPLINE and part.startswith("gamma"):
        hint = "Give all of the fit's `knots`, with the two at the ends, in log time."
    return error("printout", f"this {family} equation has no parameter `{part}`", place, hint)


def _refuse_another_scale(label: str, family: str, form: Form, place: Place) -> None:
    """The nearest name would be a bad hint here: a row that is only renamed gives a wrong curve."""
    key = term_key(label)
    for other in FAMILIES[family].forms if family in FAMILIES else ():
        if any(key in (own, *names) for own, names in other.ancillary.items()):
            hint = f"Say which program printed it: {listing(other.names)}. Renaming the row would give another curve."
            raise error("printout", f"`{label}` belongs to another parameterisation of this family", place, hint)
    if key in _NATURAL_NAMES:
        own = listing([CONSTANT, *form.ancillary])
        hint = f"Do not just rename it: programs mean different things by it, and most are not logged. {_UNTOUCHED}"
        raise error("unknown-label", f"`{label}` is not among the terms, and the family's own are {own}", place, hint)


def warn_of_heading(sheet: Sheet, estimates: Estimates, family: str, form: Form, terms: Sequence[str]) -> None:
    """A typed table has only its heading to say what its figures are. `terms` gives each row's term."""
    printout, heading = printout_of(sheet), words(estimates.column)
    if printout or form.mean:
        return
    is_ph = "ph" in form.names or "hazard" in form.names or (form.names == ("odds",) and "odds" in heading)
    says_ph, says_aft = re.search(r"\bhr\b|\bhaz\w* ratio", heading), re.search(r"\btr\b|\bt\w*m\w* ratio", heading)
    if (says_ph and not is_ph) or (says_aft and (is_ph or family in ("gamma", SPLINE))):
        cause = f"the column is headed `{estimates.column}`, but the terms of this {family} equation are not those"
        hint = "Hazard ratios need a form named `ph`, and time ratios one that divides t by exp(xb)."
        warn("printout", cause, Place(sheet.name, sheet.header_line), hint)
    for row, term in enumerate(terms):
        # As a ratio, a gamma this low would halve the hazard every year.
        is_log = re.match(r"(?i)ln|log\(", estimates.terms[row]) or (term == "gamma" and estimates.estimate[row] < -0.7)
        if term in form.ancillary and estimates.logged[row] and is_log:
            cause = f"`{estimates.terms[row]}` stands among ratios, so it is logged once more"
            hint = f"If it is a logarithm already, write `/{estimates.terms[row]}`, as Stata does."
            warn("printout", cause, sheet.place(row, estimates.column), hint)
