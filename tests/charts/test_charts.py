import json
import re
import subprocess
import sys
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest

from lifeyears import fitting
from lifeyears.analysis.cea import comparison as decision
from lifeyears.analysis.dcea import inequality as equity
from lifeyears.analysis.voi import evpi as voi
from lifeyears.diagnostics import LifeyearsError, LifeyearsWarning
from lifeyears.report import charts
from lifeyears.tables.table import Table

pytestmark = pytest.mark.filterwarnings("error")
AWKWARD = '_$5^$ <b id="x">'


def gallery(name="High dose"):
    """A way to draw every chart, each showing `name` somewhere."""
    random = np.random.default_rng(1)
    names = ["Usual care", "Low dose", "Medium dose", name, "Surgery"]
    price, gain, noise = random.normal(1, [[0.2], [0.3], [0.2]], (3, 300))
    cost = 10_000 + np.outer(price, [0, 6400, 10_400, 18_400, 21_000])
    effect = 6 + np.outer(gain, [0, 0.24, 0.6, 0.81, 0]) + np.outer(noise, [0, 0, 0, 0, 0.5])
    sample = decision.Sample(tuple(names), cost, effect, {name: price, "Gain": gain, "Other": noise})
    grid = np.linspace(0, 60_000, 61)
    fifths, shares = ["Most deprived", "2", "3", "4", "Least deprived"], np.ones(5)
    health = 62 + 3 * np.arange(5) + effect[:, 1:4, None] * [[1], [1], [1]] * np.linspace(1.4, 0.6, 5)
    by_group = (names[1:4], fifths, shares, health)
    rate = random.uniform(0.005, 0.08, 3000)
    time = np.minimum(random.exponential(1 / rate), 10)
    years, x, y = np.arange(11), np.linspace(0, 900, 41), np.linspace(0.5, 1, 41)
    benefit = np.array([0 * np.add.outer(x, y), np.add.outer(-x, 1500 * (1 - y)), np.add.outer(-x, 2600 * (0.87 - y))])
    profiles = list(product(["Men", name], ["No", "Yes"], [3, 5, 7], [70, 60], [1, 5], [180, 160, 140, 120]))
    lives = [
        (*p, 104 - p[3] - p[5] / 14 - p[2] / 2 + p[4] / 2 - 5 * (p[1] == "Yes") - 3 * (p[0] == "Men")) for p in profiles
    ]
    lives = Table.from_rows(
        ["Sex", "Smoker", "Ratio", "Age", "Fifth", "Pressure", "Years"], lives, title="Life expectancy"
    )
    well, dead = np.exp(-0.2 * years), 1 - np.exp(-0.08 * years)
    return {
        "plane": lambda: charts.plane_chart(decision.compare_strategies(names, cost, effect), 25_000),
        "scatter": lambda: charts.scatter_chart(names, cost, effect, 20_000),
        "acceptability": lambda: charts.acceptability_chart(decision.acceptability(sample, grid), 20_000),
        "evpi": lambda: charts.evpi_chart(voi.evpi_by_threshold(sample, grid), 20_000, y_label=name),
        "evppi": lambda: charts.evppi_chart(voi.value_of_information(sample, 20_000)),
        "tornado": lambda: charts.tornado_chart(
            ["Utility", name, "Discount rate"],
            [900, 4200, 1700],
            [2400, -800, 2100],
            1500,
            [(0.6, 0.8), (100, 900), (0, 0.06)],
        ),
        "two_way": lambda: charts.two_way_chart(
            x, y, benefit.argmax(axis=0), names[1:], (300, 0.7), x_label="Price", y_label="Risk"
        ),
        "threshold": lambda: charts.threshold_chart(x, {name: 2000 - 4 * x}, [500], 300, x_label="Price"),
        "intervals": lambda: charts.interval_chart(equity.outcomes_by_group(*by_group), "group", series="strategy"),
        "bars": lambda: charts.interval_chart(
            equity.outcomes_by_group(*by_group),
            "group",
            "change",
            "strategy",
            ("change_lower", "change_upper"),
            bars=True,
        ),
        "budget": lambda: charts.budget_chart(
            2025 + years, {name: 4e6 + 3e5 * years, "Events": -4e5 * years}, stacked=True
        ),
        "equity": lambda: charts.equity_chart(equity.equity_plane(*by_group, cost[:, 1:4, None] * shares, 20_000, 10)),
        "grid": lambda: charts.grid_chart(lives, "Years", ["Age", "Fifth", "Pressure"], ["Sex", "Smoker", "Ratio"]),
        "trace": lambda: charts.trace_chart(years, {"Well": well, name: 1 - well - dead, "Dead": dead}),
        "breakdown": lambda: charts.breakdown_chart(
            [name, "Smoking", "Obesity"], [12_400, 8100, -3900], x_label="Deaths"
        ),
        "stacked": lambda: charts.stacked_chart(
            names[:2], {name: [0, 900], "Hospital": [2000, 1500], "Tax": [0, -300]}
        ),
        "incidence": lambda: charts.incidence_chart(
            fitting.cumulative_incidence(time, time < 10), years, {name: dead * 0.6}
        ),
        "calibration": lambda: charts.calibration_chart(
            fitting.calibration_by_risk(time, time < 10, -np.expm1(-9 * rate), 10), title=name
        ),
    }


CHARTS = gallery(AWKWARD)


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")]


@pytest.mark.parametrize("kind", CHARTS)
def test_labels_stay_text(kind):
    svg = charts.chart_svg(CHARTS[kind]())
    assert AWKWARD in texts(svg)
    assert "<b " not in svg


@pytest.mark.parametrize("kind", CHARTS)
def test_every_chart_is_strict_json(kind):
    assert json.dumps(AWKWARD)[1:-1] in json.dumps(CHARTS[kind]().as_json(), allow_nan=False)


def test_the_dead_are_stacked_last_and_gains_apart_from_losses():
    (panel,) = charts.trace_chart([0, 1], {"dead": [0, 0.25], "well": [1, 0.75]}, dead=["dead"]).as_json()["panels"]
    assert [(band["name"], band["upper"]) for band in panel["marks"]] == [("well", [1, 0.75]), ("dead", [1, 1])]
    (panel,) = charts.stacked_chart(["A"], {"a": [2], "b": [-1], "c": [3]}).as_json()["panels"]
    assert [bars["start"] + bars["end"] for bars in panel["marks"][:3]] == [[0, 2], [0, -1], [2, 5]]


def test_two_charts_on_a_page_share_no_ids_and_each_finds_its_own():
    figure = CHARTS["threshold"]()
    first, second = charts.chart_svg(figure), charts.chart_svg(figure)
    ids = [{element.get("id") for element in ElementTree.fromstring(svg).iter()} - {None} for svg in (first, second)]
    assert not ids[0] & ids[1]
    assert set() < set(re.findall(r'(?:href="|url\()#([^")]+)', first)) <= ids[0]


def test_files(tmp_path):
    figure = charts.breakdown_chart(["a\x00b"], [1], title="</title><script>")
    for name in ("chart.PNG", "chart.svg", "chart.html"):
        charts.save_chart(figure, tmp_path / name)
    assert (tmp_path / "chart.PNG").read_bytes().startswith(b"\x89PNG")
    assert "a b" in texts((tmp_path / "chart.svg").read_text())
    assert "<script" not in (tmp_path / "chart.html").read_text()
    with pytest.raises(LifeyearsError, match=r"\.png, \.svg or \.html"):
        charts.save_chart(figure, tmp_path / "chart.docx")
    assert len(list(tmp_path.iterdir())) == 3


def test_letters_outside_the_font_matter_only_to_a_png(tmp_path):
    figure = charts.breakdown_chart(["治療"], [1])
    assert "治療" in texts(charts.chart_svg(figure))
    with pytest.warns(LifeyearsWarning, match="font"):
        charts.save_chart(figure, tmp_path / "chart.png")


def test_the_tornado_is_widest_first_and_says_what_it_leaves_out():
    figure = charts.tornado_chart(["a", "b", "c"], [9, 15, 14], [11, 2, 13], 10, most=2).figure()
    axes = figure.axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "c"]
    assert [bar.get_x() + bar.get_width() for bar in axes.patches] == [15, 14, 2, 13]
    assert "2 of 3" in figure.get_suptitle()


def test_the_map_puts_each_strategy_where_it_is_best():
    axes = charts.two_way_chart([0, 1, 2], [10, 20], [[0, 0], [0, 1], [1, 1]], ["A", "B"]).figure().axes[0]
    assert list(axes.patches[1].get_path().contains_points([(1, 19), (1, 11), (0.1, 19), (1.9, 11)])) == [1, 0, 0, 1]


def test_each_cell_of_the_grid_lines_up_with_its_labels():
    rows = [(a, b, c, 100 * i + 11) for i, (c, b, a) in enumerate(product("xy", "pq", "ab"))]
    table = Table.from_rows(["outer", "inner", "column", "value"], rows)
    axes = charts.grid_chart(table, "value", ["outer", "inner"], ["column"]).figure().axes[0]
    for outer, inner, column, value in rows:
        x, y = next(text.get_position() for text in axes.texts if text.get_text() == str(value))
        for choices, label, axis, at in (("ab", outer, 1, y), ("pq", inner, 1, y), ("xy", column, 0, x)):
            near = sorted(
                (abs(t.get_position()[axis] - at), t.get_text()) for t in axes.texts if t.get_text() in choices
            )
            assert near[0][1] == label
    with pytest.raises(LifeyearsError, match="share a cell"):
        charts.grid_chart(table, "value", ["outer"], ["column"])


def test_a_single_strategy_without_uncertainty_can_be_drawn():
    sample = decision.Sample(("base",), np.ones((3, 1)), np.ones((3, 1)))
    figures = [
        charts.plane_chart(decision.compare_strategies(["base"], [1], [1]), 0),
        charts.scatter_chart(["base"], sample.cost, sample.effect, 100),
        charts.acceptability_chart(decision.acceptability(sample, [100])),
        charts.equity_chart(equity.equity_plane(["base"], ["a", "b"], [1, 1], [[1, 2]], [[0, 0]], 100, 1)),
        charts.tornado_chart(["base"], [np.nan], [0], 0),
        charts.grid_chart(Table({"a": ["base"], "b": [1], "v": [0.0]}), "v", ["a"], ["b"]),
    ]
    assert all("base" in texts(charts.chart_svg(figure)) for figure in figures)


def test_importing_loads_nothing_heavy():
    code = (
        "import sys, lifeyears.report.charts\n"
        "from lifeyears import fitting\nfrom lifeyears.analysis import psa\nfrom lifeyears.analysis.voi import evpi\n"
        "sys.exit(bool({'matplotlib', 'scipy', 'pandas', 'statsmodels'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
