"""Titles and ways to be shown reach readers, and never a program."""

import json

import openpyxl
import pytest

import lifeyears
from lifeyears.report.shown import Shown

MODEL = """
format: 1
dimensions: {fifth: [q1, q5]}
inputs: {simd: {default: 60.8, title: Deprivation, choices: {Most deprived: 60.8}}}
parameters:
  ratio: {value: 1, title: Risk ratio}
  base: {value: 0.12, distribution: beta, se: 0.01, title: Usual risk}
formulas:
  risk_10y: base * ratio * simd / 60.8
  years_left: 20 - 2 * risk_10y
outcomes: [risk_10y, years_left]
strategies:
  standard: {title: Usual care}
  np1: {title: "Yearly [b]check", set: {ratio: 0.8}}
words:
  outcomes:
    risk_10y: {title: Ten-year risk, shown_as: percent, better: lower}
    years_left: {title: Years left, shown_as: duration}
"""


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(MODEL, encoding="utf-8")
    return path


def flat(printed):
    return " ".join(printed.out.split())


def test_the_terminal_shows_titles_per_cent_and_days(cli, model):
    printed = flat(cli("run", model))
    assert "Ten-year risk 12.00% 9.60% -2.40 points" in printed
    assert "Years left 19.76 years 19.81 years +17.5 days" in printed  # 0.048 years
    for words in ("Yearly [b]check", "from Usual care.", "Lower is better: Ten-year risk.", "= Most deprived"):
        assert words in printed
    assert not any(name in printed for name in ("np1", "risk_10y", "simd", "standard"))


def test_a_name_that_is_a_plain_word_is_left_in_other_sentences(cli, model):
    printed = flat(cli("psa", model, "--draws", 20, "--table", "differences"))
    assert "Monte Carlo standard error" in printed
    assert "Ten-year risk (percentage points)" in printed


def test_programs_and_authors_get_names(cli, model):
    assert cli("run", model, "--format", "csv").out.startswith("strategy,risk_10y,years_left")
    assert "np1" in json.dumps(json.loads(cli("run", model, "--format", "json").out))
    assert lifeyears.load(model).run()["strategy"].tolist() == ["standard", "np1"]
    assert "risk_10y Ten-year risk" in flat(cli("check", model, "--names"))
    assert "np1" in cli("run", model, "--strategy", "np2", expect=1).err


def test_strategies_that_share_a_title_are_told_apart(cli, model):
    model.write_text(MODEL.replace("Yearly [b]check", "Usual care"), encoding="utf-8")
    printed = flat(cli("show", model, "risk_10y"))
    assert "Usual care (standard) 12.00% Usual care (np1) 9.60%" in printed


def test_charts_and_the_workbook_use_titles(cli, model, tmp_path):
    cli("psa", model, "--draws", 20, "--chart", tmp_path / "chart.svg", "--format", "csv")
    chart = (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert all(words in chart for words in (">Ten-year risk<", ">Usual care<", ">12%<"))
    cli("export", model, "--out", tmp_path / "book.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "book.xlsx", data_only=True)["Results"].iter_rows(min_row=4))
    assert [cell.value for cell in rows[0]] == ["Outcome", "Usual care", "Yearly [b]check"]
    assert [cell.value for cell in rows[1]] == ["Ten-year risk", pytest.approx(0.12), pytest.approx(0.096)]
    assert rows[1][1].number_format == "0.00%"


def test_a_library_s_titles_leave_a_model_without_any_as_it_is(cli, model):
    text = "format: 1\ninclude: [standard_populations]\nformulas: {own_risk: 0.1}\noutcomes: [own_risk]\n"
    model.write_text(text, encoding="utf-8")
    assert "own_risk 0.1000" in flat(cli("run", model))


def test_terms_are_explained_once(cli):
    printed = flat(cli("compare", "hip"))
    assert [printed.count(words) for words in ("The ICER (", "A QALY (", "Net benefit is health")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("shown", "gap", "interval", "said"),
    [
        (Shown("Saved", better="higher"), 184.3, None, "Saved: 184 more with A than with B, which is better."),
        (Shown("Cost", "money", "lower", "GBP"), 97.88, None, "Cost: £97.88 more with A than with B, which is worse."),
        (Shown("Risk", "percent"), 0, None, "Risk: the same with A as with B."),
        (
            Shown("Life", "duration", "higher"),
            0.008649,
            (-0.002, 0.02),
            (
                "Life: 3.2 days more with A than with B (95% interval 0.7 days less to 7.3 days more), "
                "which is better, though it could be worse."
            ),
        ),
    ],
)
def test_a_difference_says_which_way_it_goes(shown, gap, interval, said):
    assert shown.sentence("A", "B", gap, interval) == said


def test_digits_follow_the_uncertainty():
    cost = Shown("Cost", "money", unit="GBP")
    assert [cost.level(12345.6, (12345.6 - half, 12345.6 + half)) for half in (4000, 40)] == ["£12,300", "£12,346"]
    assert cost.difference(-3, (-4000, 4000)) == "-£3"


def test_a_figure_in_per_cent_differs_by_points(cli, model):
    in_per_cent = MODEL.replace("shown_as: percent, ", "").replace(
        "base * ratio * simd / 60.8", "{value: 100 * base * ratio, unit: '%'}"
    )
    model.write_text(in_per_cent, encoding="utf-8")
    assert "Ten-year risk (%) 12.00 9.60 -2.40 points" in flat(cli("run", model))


@pytest.mark.parametrize(
    ("title", "unit", "is_left_out"),
    [("Deaths prevented", "deaths", True), ("Bed days, saved", "bed days", True), ("Weight lost", "g", False)],
)
def test_a_unit_is_left_out_only_where_the_title_has_it_as_words(title, unit, is_left_out):
    assert Shown(title, unit=unit).counts_things == is_left_out
