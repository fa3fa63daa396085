"""People files as they come, and mapping files, through `run`."""

from functools import partial

import pandas as pd
import pytest

from support import csv_rows, write_model

MODEL = """
    dimensions:
      sex: {labels: [men, women], aliases: {men: [male, m], women: [female, f]}}
    inputs:
      sex: men
      smoker: {default: 0, range: [0, 1]}
      cholesterol: {default: 5, unit: mmol/L, range: [1.5, 20]}
    formulas: {score: 1000 * (sex == 'men') + 100 * smoker + cholesterol}
    outcomes: [score]
"""
CLEAN = pd.DataFrame({"id": ["007", "010"], "sex": ["men", "women"], "smoker": [0, 1], "cholesterol": [5.25, 6.1]})
SCORES = {"007": 1005.25, "010": 106.1}
SURVEY = "ID,GENDER,SMK,TC1,TC2,AGE\n007,1,,200,220,50\n010,2,1,,240,60\n011,2,9,180,180,70\n012,1,2,999,999,30\n"


@pytest.fixture
def run(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path, MODEL)

    def scores(people, mapping=None, expect=0):
        if "\n" in people:
            (tmp_path / "people.csv").write_text(people, encoding="utf-8")
        flags = ["--map", write_model(tmp_path, mapping, "map.yaml").name] if mapping else []
        name = "people.csv" if "\n" in people else people
        printed = cli("run", "model.yaml", "--people", name, *flags, "--format", "csv", expect=expect)
        return {row["id"]: float(row["score"]) for row in csv_rows(printed.out)}, printed.err

    return scores


def with_readstat(writer, frame, path, **options):
    getattr(pytest.importorskip("pyreadstat"), writer)(frame, path, **options)


@pytest.mark.parametrize(
    "write",
    [
        partial(pd.DataFrame.to_csv, index=False),
        partial(pd.DataFrame.to_csv, index=False, sep=";", decimal=",", encoding="utf-16"),
        lambda frame, path: frame.to_excel(path, index=False, startrow=2, engine="xlsxwriter"),
        pd.DataFrame.to_parquet,
        partial(pd.DataFrame.to_stata, write_index=False),
        partial(with_readstat, "write_sav"),
        partial(with_readstat, "write_xport", file_format_version=8),
    ],
    ids=["csv", "european", "excel", "parquet", "stata", "spss", "sas 8"],
)
def test_formats(run, write):
    write(CLEAN, "people.xlsx")
    assert run("people.xlsx") == (SCORES, "")


def test_sas_transport_with_its_short_names(run):
    with_readstat("write_xport", CLEAN.rename(columns={"cholesterol": "TC"}), "people.xpt", file_format_version=5)
    assert run("people.xpt", "columns: {cholesterol: TC}") == (SCORES, "")


def test_value_labels_say_what_codes_mean(run):
    labels = {"sex": {1: "Female", 2: "Male"}, "smoker": {1: "Yes", 2: "No"}}
    coded = CLEAN.assign(sex=[2, 1], smoker=[2, 1])
    coded.to_stata("people.dta", write_index=False, value_labels=labels)
    assert run("people.dta") == (SCORES, "")
    with_readstat("write_sav", coded, "people.sav", variable_value_labels=labels)
    assert run("people.sav") == (SCORES, "")


@pytest.mark.parametrize("mapping", [None, "columns: {cholesterol: {factor: 1}}", "columns: {cholesterol: 1 * chol}"])
def test_a_labelled_code_among_amounts_is_pointed_out(run, mapping):
    labels = {name: {9: "refused"} for name in ("cholesterol", "chol")}
    CLEAN.assign(cholesterol=[5, 9], chol=[5, 9]).to_stata("people.dta", write_index=False, value_labels=labels)
    assert "`9 = refused`" in run("people.dta", mapping)[1]


def test_aliases(run):
    assert run("ID,Sex,Smoker,Cholesterol\n007,M,no,5.25\n010, female ,Yes,6.1\n") == (SCORES, "")


def test_a_row_of_dashes_for_units(run):
    scores, warning = run("id,sex,smoker,cholesterol\n,,-,-\n007,men,0,5.25\n010,women,1,6.1\n")
    assert scores == SCORES
    assert "holds units" in warning


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,0,5", "A numeric code is ambiguous"),
        ("2,0,5", "`sex: {codes: {2: LABEL, ...}}`"),
        ("men,0,200", "Is it in another unit? The model takes mmol/L"),
        ("men,2,5", "outside its range of 0 to 1"),
        ("men,0,yes", "takes an amount"),
    ],
)
def test_what_cannot_be_guessed(run, row, words):
    assert words in run(f"sex,smoker,cholesterol\n{row}\n", expect=1)[1]


MAPPING = """
    missing: {TC1: 999, TC2: 999}
    where: AGE >= 40
    columns:
      sex: {from: GENDER, codes: {1: men, 2: women}}
      smoker: {from: SMK, codes: {1: 1, 2: 0}, missing: [9]}
      cholesterol: {from: "mean_known(TC1, TC2)", factor: 0.025}
"""


def test_a_mapping_renames_recodes_converts_and_filters(run):
    scores, warning = run(SURVEY, MAPPING.replace("missing: [9]", "missing: [9], blank: 0"))
    assert scores == {"007": 1005.25, "010": 106, "011": 4.5}
    assert "1 of 4 rows are left out [rows-left-out]\n  1 where `AGE >= 40` is false" in warning


def test_a_blank_stops_the_run_unless_the_mapping_leaves_it_out(run):
    assert "`smoker` is blank here, and in 1 more" in run(SURVEY, MAPPING, expect=1)[1]
    scores, warning = run(SURVEY, MAPPING + "    incomplete: leave_out")
    assert scores == {"010": 106}
    assert "2 with a blank `smoker`" in warning


def test_people_without_ids_keep_the_numbers_of_their_rows(run):
    assert run(SURVEY.replace("ID", "CODE"), MAPPING + "    incomplete: leave_out")[0] == {"2": 106}


def test_a_mapping_has_decimal_points_whatever_the_data_have(run):
    mapping = "columns: {smoker: {value: 0.125}, cholesterol: {blank: 5.125}}"
    assert run("sex;cholesterol\nwomen;6,5\nwomen;\n", mapping)[0] == {"1": 19, "2": 17.625}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("{1: men, 2: women}", "{1: men}", "the code `2` (in 2 of 3 rows) is not listed for `sex`"),
        ("from: GENDER", "from: GENDR", "Did you mean `GENDER`?"),
        ("TC1: 999", "TC3: 999", "has no column `TC3`"),
        ("missing: [9]", "missing: [2]", "the code `2` has two meanings"),
        ("factor:", "factr:", "Did you mean `factor`?"),
        ("AGE >= 40", "AGE", "not 0 or 1"),
        ("columns:", "columns:\n      age: AGE / 12", "could be the file's column, or the one that this mapping makes"),
    ],
)
def test_faults_in_a_mapping(run, old, new, words):
    assert words in run(SURVEY, MAPPING.replace(old, new), expect=1)[1]
