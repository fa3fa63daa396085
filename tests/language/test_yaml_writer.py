"""Whatever is written as YAML is read back as it was."""

import numpy as np
import pytest
import yaml

from lifeyears.diagnostics import Problems
from lifeyears.spec.document import read_yaml
from lifeyears.spec.yaml_writer import Commented, FoldedText, yaml_text

TEXTS = [
    *["no", "null", "~", "tRuE", "1e5", "008", "1,000", "12:30", "2019-01-01", "<<", "", " padded ", "min(a", "é 日本"],
    *[
        "a: b",
        "# c",
        "x #y",
        "*star",
        "&amp",
        "!tag",
        "{a}",
        "- item",
        'it\'s "so"',
        "back\\slash",
        "---",
        "long " * 60,
    ],
    *["two\nlines: 1", "tab\tbed", "no\xa0break", "a\u2028b: 1", "a\x85b", "a\r\nb", "bell\x07"],
]


def read_back(tmp_path, text):
    (path := tmp_path / "written.yaml").write_text(text, encoding="utf-8")
    problems = Problems()
    document = read_yaml(path, problems)
    problems.raise_if_any()
    return document


@pytest.mark.parametrize("compact", [False, True])
def test_text_stays_text_as_a_key_a_value_prose_and_a_comment(tmp_path, compact):
    data = {text: {text: Commented([text, "b"], [text]), "prose": FoldedText(text), "plain": text} for text in TEXTS}
    written = yaml_text(data, compact=compact)
    assert yaml.safe_load(written) == {text: {text: [text, "b"], "prose": text, "plain": text} for text in TEXTS}
    document = read_back(tmp_path, written)
    assert list(document.entries) == TEXTS
    for text in TEXTS:
        own = document[text].mapping
        found = [own[text].several[0], own["prose"], own["plain"]]
        assert [(item.text, item.is_null) for item in found] == [(text, False)] * 3


def test_numbers_keep_every_digit(tmp_path):
    numbers = [0.1 + 0.2, 1e-300, 5e-324, -1e22, 2.0**53, 1 / 3, np.float64(1e-7), np.int64(7), 3.0]
    items = read_back(tmp_path, yaml_text({"numbers": numbers}, compact=True))["numbers"].several
    assert [float(item.text) for item in items] == numbers
    assert items[-1].text == "3"


def test_a_comment_stands_above_its_key():
    written = yaml_text({"format": 1, "parameters": {"a": Commented({"value": 2.5}, ["Was 2."])}}, compact=True)
    assert written == "format: 1\nparameters:\n  # Was 2.\n  a: {value: 2.5}\n"
