"""Bands as people write them, footnotes under a table, and R's row names."""

import pytest

import lifeyears
from lifeyears.diagnostics import LifeyearsError, LifeyearsWarning
from lifeyears.ir.dimensions import Dimension
from lifeyears.tables.reader import sheet_from_bytes
from lifeyears.tables.totals import overlaps

LOOK_UP = "format: 1\nparameters: {{x: {{file: table.csv, by: [band]}}}}\nformulas: {{y: '{}'}}\noutcomes: [y]\n"


@pytest.fixture
def look_up(cli, saved):
    """The number of the row that each age finds, and the warnings."""

    def run(labels, ages):
        saved("band,x\n" + "".join(f'"{label}",{row}\n' for row, label in enumerate(labels.split("|"), 1)))
        formula = " + ".join(f"{10**power} * x[band = {age}]" for power, age in enumerate(reversed(ages)))
        done = cli("run", saved(LOOK_UP.format(formula), "m.yaml"), "--format", "csv")
        return [int(digit) for digit in f"{float(done.out.split(',')[-1]):.0f}"], done.err

    return run


@pytest.mark.parametrize(
    "labels",
    [
        "Under 5|5 to 9|10 and over",
        "<5 yrs|5–9 years|10+ years",
        "Aged 0 to 4|Aged 5 to 9|Aged 10 years or older",
        "Less than 5 years|From 5 to 9 years|10 years or over",
        "4 and under|5 through 9|over 9",
        "0-4|5-9|Over 10",
        "up to 4|between 5 and 9|>9",
        "Y_LT5|Y5-9|Y_GE10",
        "Y0T4|Y5T9|Y_GE10",
        "[0-4]|[5-9]|[10+]",
        "[0,5)|[5,10)|[10,Inf)",
        "Age00_04|Age05_09|Age10_over",
        "under5 years|5-9 years|10plus years",
        "0-<5|5 to under 10|≥10",
        "unter 5 Jahre|5 bis unter 10 Jahre|10 Jahre und älter",
        "Moins de 5 ans|De 5 à 9 ans|10 ans et plus",
        "Menos de 5 años|De 5 a 9 años|10 y más años",
        "0-59 months|5-9 years|10 years & over",
        "0-4*|5-9 [note 2]|10+¹",
    ],
)
def test_an_age_finds_its_band(look_up, labels):
    assert look_up(labels, [0, 4.9, 5, 9.9, 10, 99]) == ([1, 1, 2, 2, 3, 3], "")


@pytest.mark.parametrize(
    "labels",
    [
        "(0,5]|(5,10]|(10,Inf]",
        "<=5|(5, 10]|>10",
        "0-5|>5-10|>10",
        "≥0–≤5|>5 to ≤10 years|>10",
        "up to 5|over 5 up to and including 10|over 10",
        "≤5|>5 and <10.005|≥10.005",
    ],
)
def test_a_band_that_is_closed_above_keeps_its_last_value(look_up, labels):
    assert look_up(labels, [5, 5.01, 10, 10.01]) == ([1, 2, 2, 3], "")


@pytest.mark.parametrize(
    "dates",
    [
        "01-Apr|05-Sep|Oct-14",
        "4-Jan|9-May|14-Oct",
        "01. Apr|05. Sep|Okt 14",
        "2024-04-01|2024-09-05|2014-10-01",
        "1/4/2024|5/9/2024|10/14/2024",
        "45383|45540|41913",
    ],
)
def test_bands_that_became_dates_are_read_with_a_warning(look_up, dates):
    rows, said = look_up(f"0|{dates}|15-19|20+", [0, 1, 4, 5, 9, 10, 14, 15])
    assert rows == [1, 2, 2, 3, 3, 4, 4, 5]
    assert "band-dates" in said and "as 5-9" in said


@pytest.mark.parametrize("labels", ["Jan-14|Feb-14", "0-5 months|6-11 months", "Year 1|Year 2", "0-4|Mar-20|15+"])
def test_labels_that_only_look_like_bands_are_not(labels):
    assert Dimension("d", tuple(labels.split("|"))).bands is None


@pytest.mark.parametrize(("labels", "edges"), [("-9--5|-4--1|0-3", (-9, -4, 0, 4)), ("0--4|5--9", (0, 5, 10))])
def test_two_dashes(labels, edges):
    assert Dimension("d", tuple(labels.split("|"))).bands.edges == edges


def test_a_band_is_found_however_another_table_words_it():
    ages = Dimension("age", ("0-4", "5-9", "10+"))
    written = ["Under 5", "Y5-9", "05-Sep", "10 and over", "5-10", "5"]
    assert [ages.find(text) for text in written] == [0, 1, 1, 2, None, None]


def test_open_bands_in_coded_headings_cover_those_after_them():
    assert overlaps(["total", "d80", "d85p", "d85", "d90p", "d90", "d95p"]) == {2: 3, 4: 5}


@pytest.mark.parametrize(
    "note",
    [
        "* provisional",
        "**revised",
        "† estimated",
        "¹ Provisional",
        "(a) Estimated",
        "[note 1] Rounded",
        "p = provisional",
        "Quelle: Amt",
        "Notes\n1. Rounded\n2. Revised",
        "* provisional, revised, rounded",
        "\n1 Provisional",
        "---\n" + "Dataset\nhttps://example.org/help\n" * 40,
    ],
)
def test_footnotes_are_not_rows(note):
    assert sheet_from_bytes(f"band,x\n0-4,1\n5+,2\n{note}\n".encode(), "t.csv").texts("band") == ["0-4", "5+"]


def test_a_full_row_is_no_note_though_it_starts_like_one():
    text = b"notes,cause,n,rate\n,Flu,1,2\n,#Heart disease (all),3,4\n---\nSource: a register\n"
    assert sheet_from_bytes(text, "t.csv").numbers("n").tolist() == [1, 3]


def test_a_numbered_note_might_be_a_row():
    with pytest.warns(LifeyearsWarning, match="taken for a note"):
        assert len(sheet_from_bytes(b"band,x\n0-4,1\n5+,2\n1 Provisional\n", "t.csv")) == 2
    assert len(sheet_from_bytes(b"band,x\n0-4,1\n5-9,2\n10 and over\n", "t.csv")) == 3


@pytest.mark.parametrize("joint", " \t,;")
@pytest.mark.parametrize("names", [("1", "2"), ("7", "3"), ("Ann Lee", "Bo")])
def test_write_table_has_no_heading_over_its_row_names(joint, names):
    text = f'"age"|"sex"\r\n"{names[0]}"|30|"m"\r\n"{names[1]}"|70|"f"\r\n'.replace("|", joint)
    sheet = sheet_from_bytes(text.encode(), "t.txt")
    assert (sheet.numbers("age").tolist(), sheet.texts("sex")) == ([30, 70], ["m", "f"])


def test_write_csv_of_one_column_has_a_header():
    assert sheet_from_bytes(b'"","x"\n"a",1\n"b",2\n', "t.csv").numbers("x").tolist() == [1, 2]


def test_between_tabs_a_space_divides_nothing():
    sheet = sheet_from_bytes(b"id\tarm\tage\n1\tUsual care\t30\n2\tNew drug\t70\n", "t.txt")
    assert sheet.texts("arm") == ["Usual care", "New drug"]


def test_unquoted_row_numbers_are_a_guess():
    with pytest.warns(LifeyearsWarning, match="row-names"):
        assert sheet_from_bytes(b"age sbp\n1 30 120\n2 70 140\n", "t.txt").numbers("age").tolist() == [30, 70]
    with pytest.raises(LifeyearsError):
        sheet_from_bytes(b"name age\nAnn Lee 30\nBo Yin 40\n", "t.txt").numbers("age")


def test_the_hint_for_bands_that_cannot_be_read_can_be_followed(tmp_path):
    def load(middle):
        rates = f"{{by: [band], values: {{'0-5': 1, '{middle}': 2, '>10': 3}}}}"
        lines = "format: 1", "inputs: {age: 7}", f"parameters: {{r: {rates}}}", "formulas: {x: 'r[band = age]'}"
        (tmp_path / "model.yaml").write_text("\n".join([*lines, "outcomes: [x]"]))
        return lifeyears.load(tmp_path / "model.yaml")

    with pytest.raises(lifeyears.LifeyearsError, match=r"`\(5,10\]` for over 5"):
        load("5<x<=10")
    model = load("(5,10]")
    assert [model.run(set={"age": age}).x[0] for age in (5, 5.5, 10, 10.5)] == [1, 2, 2, 3]
