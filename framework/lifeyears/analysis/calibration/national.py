"""Calibrates a model to a nation: ratios by cause, sex and attained age, with an account of what they mend."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.calibration.assessment import changes_in_words, consequences, warn_of_cautions, with_cautions
from lifeyears.analysis.calibration.calibrate import Calibrated, people_source, set_by_hand
from lifeyears.analysis.calibration.national_overlay import (
    FITTED,
    Account,
    NationalOverlay,
    Ratios,
    age_range,
    files_of,
)
from lifeyears.analysis.calibration.national_targets import (
    Nation,
    Statistics,
    causes_of,
    read_nation,
    require_comparator,
    sex_labels,
)
from lifeyears.analysis.calibration.targets import file_source
from lifeyears.analysis.changes import changes_of, check_changeable
from lifeyears.analysis.projection import AGE, SEX, Options, fit_ratios, project
from lifeyears.analysis.projection.cohorts import band_labels
from lifeyears.analysis.projection.observed import divided
from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.diagnostics import collected_warnings, error, listing, warn_of
from lifeyears.diagnostics.formats import fixed, from_to, percent, significant
from lifeyears.ir.definitions import Floats
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.tables.files import check_writable
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table

EXTREME = 5  # a ratio beyond this, or its inverse
MISSED = 0.01
FEW = 20  # a count whose standard error is over a fifth of it
_MOST_STEPS = 8


@record
class _Measure:
    """One kind of target, such as `deaths_cvd`. Its arrays are by sex and band."""

    name: str
    observed: Floats
    before: Floats
    after: Floats
    ratio: Floats


def calibrate_to_nation(job: Job, statistics: Statistics, out: Path | None) -> Calibrated:
    """The fit is made on a draft of the overlay itself. Without `out`, nothing is kept."""
    model = job.model
    causes_of(model)
    _check_settings(job)
    youngest, oldest = age_range(model)[1:]
    nation = read_nation(model, statistics, youngest)
    for file in files_of(out) if out else ():
        check_writable(file)
    changes = changes_of(job, set_by_hand(job))
    overlay = NationalOverlay(model, nation, changes)
    first = int(np.searchsorted(nation.ages, youngest, side="right")) - 1
    ages = [max(age, youngest) for age in nation.ages[first:] if age <= oldest]
    with tempfile.TemporaryDirectory() as folder:

        def drafted(ratios: Ratios) -> Job:
            draft = overlay.compiled(Path(folder), ratios)
            return replace(job, model=draft, layers=(), strategies=tuple(draft.strategies)[:1], memo={})

        ratios, measures = overlay.unfitted(ages), list[_Measure]()
        draft = unfitted = drafted(ratios)
        if nation.prevalence:
            targets = {name: shares[:, first : first + len(ages)] for name, shares in nation.prevalence.items()}
            before = found = _shares_ill(draft, nation, ages)
            for _ in range(_MOST_STEPS):
                ill = {name: _rescaled(ratios.ill[name], targets[name], found[name]) for name in targets}
                draft = drafted(ratios := replace(ratios, ill=ill))
                found = _shares_ill(draft, nation, ages)
                if all(np.allclose(found[name], targets[name], rtol=1e-4) for name in targets):
                    break
            measures = [_Measure(f"prevalent_{n}", targets[n], before[n], found[n], ratios.ill[n]) for n in targets]
        with collected_warnings() as warnings:
            fit = fit_ratios(draft, nation.observed)
        ratios = replace(ratios, deaths=fit.ratios, events=fit.event_ratios)
        kinds = {f"deaths_{name}": ratio for name, ratio in fit.ratios.items()}
        kinds |= {f"cases_{name}": ratio for name, ratio in fit.event_ratios.items()}
        measures[:0] = [_Measure(n, fit.observed[n], fit.before[n], fit.after[n], kinds[n]) for n in kinds]
        with collected_warnings():
            moved = consequences(unfitted, drafted(ratios), [])
    table = _fit_table(model, nation, measures, ages)
    person_years = nation.person_years[:, first : first + len(ages)].sum(axis=-1)
    cautions = list(_cautions(table, np.tile(person_years.ravel(), len(measures))))
    remarks = [*_remarks(job, overlay, measures, person_years)]
    remarks += _not_fitted(overlay, ill_in_survey=bool(job.people and job.people.sheet.find("state")))
    if out:
        lines = [*_fit_in_words(model, measures, ages), *[f"How the files were read: {note}" for note in nation.notes]]
        if changed := changes_in_words(moved):
            whom = "the people given" if job.people else "the default person"
            lines += [f"What else the calibration moves, for {whom}:", *[f"  {line}" for line in changed]]
        told = with_cautions(remarks, cautions)
        overlay.write(out, ratios, Account(_source(job, statistics, nation), told, lines))
    warn_of(problem for problem in warnings if problem.code != "not-aligned")
    warn_of_cautions(cautions)
    fitted = table.without("observed", "before", "after").columns
    return Calibrated(replace(table, notes=(*nation.notes, *remarks)), Table(fitted, "The fitted ratios"), moved)


def _check_settings(job: Job) -> None:
    model = job.model
    require_comparator(job)
    check_changeable(model, job.settings)
    has_rows = job.people or (model.population and model.population.profiles)
    if has_rows and (setting := next((one for one in job.settings if one.name in model.inputs), None)):
        message = f"`{setting.name}` differs between people, so the overlay could not hold one value of it"
        raise error("not-settable", message, setting.place, "Give `--people`, with a column or a mapping for it.")


def _shares_ill(job: Job, nation: Nation, ages: Sequence[int]) -> dict[str, Floats]:
    """At the start of the period."""
    with collected_warnings():
        found = project(job, Options(first=nation.years[0], last=nation.years[0]))
    edges = np.searchsorted(found.ages, ages, side="right") - 1

    def banded(output: str) -> Floats:
        return np.add.reduceat(found.point[output].array(SEX, AGE), edges, axis=1)

    return {name: banded(f"prevalent_{name}") / banded("people") for name in nation.prevalence}


def _rescaled(ratio: Floats, target: Floats, found: Floats) -> Floats:
    return np.asarray(np.minimum(ratio * np.divide(target, found, out=np.ones(found.shape), where=found > 0), 1e3))


def _fit_table(model: Model, nation: Nation, measures: Sequence[_Measure], ages: Sequence[int]) -> Table:
    cells = [(one.name, sex, band) for one in measures for sex in sex_labels(model) for band in band_labels(ages)]
    labels = Table.from_rows(("measure", "sex", "age"), cells).columns
    figures = {
        name: np.concatenate([getattr(one, name).ravel() for one in measures])
        for name in ("observed", "before", "after", "ratio")
    }
    return Table({**labels, **figures}, f"Rates in {nation.period}: the nation's, and the model's before and after")


def _cautions(table: Table, person_years: Floats) -> Iterator[tuple[str, str]]:
    ratio, observed, after = table["ratio"], table["observed"], table["after"]
    missed = ~(np.abs(after - observed) <= MISSED * observed + 1e-7)
    for name in dict.fromkeys(table.columns["measure"]):
        own = table["measure"] == name
        if (unmet := own & missed).any():
            worst = int(np.argmax(np.where(unmet, np.abs(after - observed), -1)))
            gap = f"{significant(after[worst], 3)} against {significant(observed[worst], 3)}"
            hint = "Check the causes and the units. Or no ratio can give that figure along with the others."
            yield f"the fit cannot meet `{name}` for {_cells(table, unmet)}: at worst, {gap}", hint
        if (few := own & (observed * person_years < FEW)).any():
            hint = "Chance moves those ratios a lot. Pool more years with `--period`."
            yield f"`{name}` rests on fewer than {FEW} people for {_cells(table, few)}", hint
        if (extreme := own & ((ratio > EXTREME) | (ratio < 1 / EXTREME))).any():
            hint = "Check the causes and the units. If they are right, the equations are far from this nation there."
            yield f"the ratio for `{name}` is extreme, {_span(ratio[extreme])}, for {_cells(table, extreme)}", hint


def _cells(table: Table, chosen: NDArray[np.bool_]) -> str:
    sexes = dict.fromkeys(table["sex"][chosen].tolist())
    return " and ".join(f"{sex} aged {', '.join(table['age'][chosen & (table['sex'] == sex)])}" for sex in sexes)


def _span(values: Floats) -> str:
    return from_to(significant(values.min(), 2), significant(values.max(), 2))


def _remarks(job: Job, overlay: NationalOverlay, measures: Sequence[_Measure], weights: Floats) -> Iterator[str]:
    model = job.model
    age, youngest, _ = age_range(model)
    yield f"Fitted to {overlay.nation.period}: ratios by cause, sex and attained age, from {youngest}."
    for one in measures:
        with np.errstate(divide="ignore", invalid="ignore"):
            times = (one.before * weights).sum(axis=1) / (one.observed * weights).sum(axis=1)
        each = " and ".join(f"{fixed(out, 2)} ({sex})" for out, sex in zip(times, sex_labels(model), strict=True))
        yield f"Before, the model gave {each} times the nation's `{one.name}`. Its ratios are {_span(one.ratio)}."
    gaps = [np.abs(divided(one.after, one.observed) - 1) for one in measures]
    yield f"After, every figure is within {percent(max(float(np.nanmax(gaps)), 0.001))} of the nation's."
    if job.people:
        yield "The mix of people is the survey's, reweighted to the nation by sex and age. Give `project` the same."
    elif model.population and model.population.profiles:
        yield "The mix of people is the model's own, so the ratios absorb how the nation's risk factors differ from it."
    elif len(model.inputs.keys() - {age, "sex"}):
        yield "Apart from sex and age, everyone has the model's default inputs. `--people` gives a survey's."
    if overlay.replaces_earlier:
        yield "These ratios take the place of the earlier national calibration's."


def _not_fitted(overlay: NationalOverlay, *, ill_in_survey: bool) -> list[str]:
    """What a user might think had become the nation's, and has not."""
    model, nation = overlay.model, overlay.nation
    diseases = {name: cause for name, cause in causes_of(model).items() if cause.events}
    kept = ["the effects of risk factors"]
    if lacking := [name for name in diseases if name not in nation.observed.cases]:
        kept.append(f"the non-fatal events for each death from {listing(lacking)} (give `--incidence`)")
    fitted = [*nation.prevalence, *overlay.inherited_prevalence]
    if lacking := [name for name in diseases if name not in fitted and not ill_in_survey]:
        kept.append(f"the share already ill with {listing(lacking)} (give `--prevalence`)")
    shares = uses(model, [dict(cause.deaths) for cause in causes_of(model).values()])
    if splits := sorted((shares | reachable(dependencies(model), shares)) & model.parameters.keys()):
        kept.append(f"the split of deaths by {listing(splits)}")
    kept.append("all utilities and costs" + (f", in {model.money.unit}" if model.money.unit else ""))
    place = f"as in {model.local.origin}" if model.local else f"as in {model.name.removesuffix(', calibrated')}"
    said = [f"Not fitted, and still {place}: {'; '.join(kept)}."]
    if earlier := overlay.inherited_prevalence:
        said.append(f"The share already ill with {listing(earlier)} is that of the earlier calibration.")
    return said


def _fit_in_words(model: Model, measures: Sequence[_Measure], ages: Sequence[int]) -> Iterator[str]:
    yield f"Before calibration, the model's figure over the nation's, at {', '.join(band_labels(ages))}:"
    for one in measures:
        times = divided(one.before, one.observed)
        for sex, row in zip(sex_labels(model), times.tolist(), strict=True):
            yield f"  {one.name}, {sex}: {' '.join('-' if np.isnan(cell) else fixed(cell, 2) for cell in row)}"


def _cited(source: Path | Sheet) -> str:
    return file_source(source) if isinstance(source, Path) else "a table"


def _source(job: Job, statistics: Statistics, nation: Nation) -> str:
    def coded(causes: Mapping[str, Sequence[str]] | None) -> str:
        return "; ".join(f"{name} = {', '.join(codes)}" for name, codes in (causes or {}).items())

    query, kinds = statistics.query, ("deaths", "population", "incidence", "prevalence")
    files = [f"{kind} in {' and '.join(map(_cited, paths))}" for kind in kinds if (paths := getattr(statistics, kind))]
    chosen = [*query.places, *[f"{column} = {label}" for column, label in query.where.items()]]
    source = f"{FITTED} to {', '.join([nation.period, *map(str, filter(None, chosen))])}: {'; '.join(files)}."
    source += f" Causes: {coded(query.causes)}." * bool(query.causes)
    source += f" For incidence and prevalence: {coded(statistics.case_causes)}." * bool(statistics.case_causes)
    return source + (f" The people are those in {people_source(job)}." if job.people else "")
