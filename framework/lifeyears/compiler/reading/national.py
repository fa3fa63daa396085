"""National statistics as a model's table: `rates` takes what the command of that name takes."""

from collections.abc import Sequence

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.data.national import Query, read_period, read_rates
from lifeyears.diagnostics import error
from lifeyears.spec.document import Item, Map
from lifeyears.tables.sheet import Sheet


def national_sheet(reading: Reading, spec: Map, headings: Sequence[str]) -> Sheet:
    """Years are pooled unless the table is by year, and the sexes are together unless it is by sex."""
    given = spec["rates"]
    asked = given.mapping
    files, population = ([reading.table_path(item) for item in asked.several_of(key)] for key in ("file", "population"))
    if not files and not population:
        raise error("missing-key", "`file` is missing here", given.place, "Name a file of deaths, cases or people.")
    if beside := [key for key in ("period", "sheet") if key in spec]:
        raise error("conflict", f"`{beside[0]}` belongs under `rates`", spec[beside[0]].place, "Move it there.")
    kept_apart = {*headings, *spec.section("where").entries}
    query = _query(asked, by_sex="sex" in kept_apart)
    rates = read_rates(files, population, query)
    if query.causes and rates.causes and "cause" not in kept_apart:
        rates = rates.only(list(query.causes))
    table = (rates if "year" in kept_apart else rates.pooled()).to_table()
    columns = {name: cells for name, cells in table.columns.items() if rates.causes or name not in ("deaths", "rate")}
    sheet = Sheet.from_columns(columns, f"the rates of {(files or population)[0].name}")
    column = sheet.find(spec.text("column") or ("rate" if rates.causes else "population"))
    if column not in ("deaths", "population", "rate"):
        return sheet
    # A figure that is not known is no cell of the table, so that a model that needs it is stopped.
    known = ~np.isnan(table[column])
    if not known.any():
        raise error("missing-row", f"the files give no `{column}`", given.place, "Add `population`, or give `column`.")
    return sheet.take(known)


def _query(asked: Map, *, by_sex: bool) -> Query:
    def texts(item: Item) -> tuple[str, ...]:
        return tuple(one.scalar.text for one in item.several)

    def pairs(key: str) -> dict[str, str]:
        return {name.text: ",".join(texts(item)) for name, item in asked.section(key)}

    return Query(
        causes={name.text: texts(item) for name, item in asked.section("cause")},
        period=read_period(asked.text("period") or None),
        measure=asked.text("measure", "deaths").lower(),
        place=texts(asked["place"]) if "place" in asked else None,
        where=pairs("where"),
        columns=pairs("columns"),
        sheet=asked.text("sheet") or None,
        unit=asked.text("unit") or None,
        per=float(asked.text("per")) if "per" in asked else None,
        sex=asked.text("sex") or (None if by_sex else "both"),
        ages=[int(float(age.scalar.text)) for age in asked.several_of("ages")],
        oldest=int(float(asked.text("oldest"))) if "oldest" in asked else None,
    )
