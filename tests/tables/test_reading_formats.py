"""Workbooks and statisticians' formats."""

import datetime
import math
import os
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lifeyears.diagnostics import LifeyearsError, LifeyearsWarning
from lifeyears.tables import limits
from lifeyears.tables.reader import read_sheet, sheet_from_frame

FRAME = pd.DataFrame({"id": ["007", "010", "x"], "age": [60, 0, 45], "sbp": [140.1, math.nan, 0.0]})


def write_ods(path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        typed = "" if math.isnan(value) else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{typed}/>"

    rows = [FRAME.columns, *FRAME.itertuples(index=False)]
    write_ods_rows(path, "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows))


def write_ods_rows(path, rows):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="A">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")


WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2, startcol=1),
    "ods": write_ods,
    "parquet": lambda path: FRAME.astype({"sbp": "float32"}).to_parquet(path),
    "dta": lambda path: FRAME.astype({"sbp": "float32"}).to_stata(path, write_index=False),
    "118.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pytest.importorskip("pyreadstat").write_sav(FRAME, str(path)),
    "xpt": lambda path: pytest.importorskip("pyreadstat").write_xport(FRAME, str(path), file_format_version=5),
    "json": lambda path: FRAME.to_json(path, orient="records"),
}


def assert_is_the_frame(sheet):
    assert sheet.texts("id") == ["007", "010", "x"]
    assert sheet.texts("age") == ["60", "0", "45"]
    np.testing.assert_allclose(sheet.numbers("sbp", blank_ok=True), [140.1, math.nan, 0], rtol=1e-15)


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_is_known_by_its_content_and_refused_when_cut_short(tmp_path, saved, suffix):
    WRITERS[suffix](path := tmp_path / f"people.{suffix}")
    assert_is_the_frame(read_sheet(saved(path.read_bytes(), "misnamed.csv")))
    with pytest.raises(LifeyearsError):
        read_sheet(saved(path.read_bytes()[: path.stat().st_size // 2]))


def test_a_frame_names_rows_by_position():
    sheet = sheet_from_frame(FRAME.convert_dtypes().set_index("id"), "people")
    assert_is_the_frame(sheet)
    with pytest.raises(LifeyearsError, match="people, row 2: column `sbp`: a number is missing"):
        sheet.take([1]).numbers("sbp")
    with pytest.raises(LifeyearsError, match="`inf` is not a number"):
        sheet_from_frame(pd.DataFrame({"x": [math.inf]}), "people").numbers("x")


def test_spss_says_which_extra_to_add(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(LifeyearsError, match=r"lifeyears\[spss\]"):
        read_sheet(saved(b"$FL2"))


@pytest.fixture
def workbook(tmp_path):
    def save(**worksheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, cells in worksheets.items():
            worksheet = book.create_sheet(title)
            for row in cells:
                worksheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_the_worksheet_is_found_by_its_columns_or_its_name(workbook):
    path = workbook(Notes=[["Read me"]], Costs=[["item", "cost"], ["a", 1]], People=[["id", "age"], [1.0, 60]])
    assert read_sheet(path, expect=["age"]).texts("id") == ["1"]
    assert read_sheet(path, sheet="costs").columns == ("item", "cost")
    with pytest.warns(LifeyearsWarning, match="`Costs` is read, and `People` left out"):
        read_sheet(path)
    with pytest.raises(LifeyearsError, match="Did you mean `People`"):
        read_sheet(path, sheet="Peple")


def test_a_stored_number_is_not_reread_by_the_decimal_mark_of_typed_ones(workbook):
    assert read_sheet(workbook(A=[["x"], [1.234], ["2,5"]])).numbers("x").tolist() == [1.234, 2.5]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "spreadsheet's error"), (datetime.datetime(2024, 5, 1), "is a date"), ("=1+1", "no saved value")],
)
def test_a_bad_cell_is_not_taken_for_a_blank(workbook, cell, message):
    for cells, line in (([[], ["x"], [cell], [1]], 3), ([["x"], [1], [cell]], 3)):
        with pytest.raises(LifeyearsError, match=f":{line}:1: .*{message}"):
            read_sheet(workbook(A=cells)).numbers("x", blank_ok=True)


def test_a_zip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", limits.MEGABYTE)
    with zipfile.ZipFile(path := tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * limits.MEGABYTE))
    with pytest.raises(LifeyearsError, match="unpacks to more than 1 MB"):
        read_sheet(path)


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "x", 1
    book.active["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "far.xlsx")
    assert read_sheet(tmp_path / "far.xlsx").numbers("x").tolist() == [1]


def test_a_far_cell_is_refused_before_the_rectangle_is_filled(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "far.xlsx")
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    write_ods_rows(
        tmp_path / "far.ods", f'<table:table-row table:number-rows-repeated="90000">{cell}</table:table-row>'
    )
    for name in ("far.xlsx", "far.ods"):
        with pytest.raises(LifeyearsError, match=r"\[limit\]"):
            read_sheet(tmp_path / name)


@pytest.mark.parametrize("text", ['{"a": 1}', '[{"a": [1]}]', '[{"a": 1, "a": 2}]', '[{"a": 1},]', "[" * 9999])
def test_json_must_be_a_list_of_rows(saved, text):
    with pytest.raises(LifeyearsError, match="Write a list of rows"):
        read_sheet(saved(text))


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_loses_no_row_silently(tmp_path, saved, version):
    frame = pd.DataFrame({"age": range(1, 28), "weight": 70.5, "remark": ["a remark"] * 20 + [""] * 7})
    pytest.importorskip("pyreadstat").write_xport(frame, str(tmp_path / "whole.xpt"), file_format_version=version)
    data = (tmp_path / "whole.xpt").read_bytes()
    for padded in (data, data + b" " * 80)[: 2 if version == 5 else 1]:
        assert read_sheet(saved(padded)).numbers("age").tolist() == list(range(1, 28))
    for damaged, words in [(data[:-96], "cut short"), (data[:-80], "cut short"), (data + data[240:], "several")]:
        with pytest.raises(LifeyearsError, match=words):
            read_sheet(saved(damaged))


def test_an_spss_file_that_crashes_its_reader_is_refused(tmp_path, saved, monkeypatch):
    pytest.importorskip("pyreadstat")
    saved("import os, signal\nread_sav = lambda *_, **__: os.kill(os.getpid(), signal.SIGTERM)", "pyreadstat.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(LifeyearsError, match=r"cannot be read as an SPSS file \(its reader stopped"):
        read_sheet(saved(b"$FL2"))
