"""A typeset formula must mean what runs. These tests read the MathML as a person would, from its signs alone."""

import math
import random
import re
from xml.etree import ElementTree

import pytest

import lifeyears
from lifeyears.report.maths import Typesetter
from lifeyears.spec.formula import parse_formula
from support import write_model

VALUES = {"a": 1.7, "b": 0.6, "gamma": 2.3, "p_die": 0.0, "a_name_long_enough_to_need_room": 1.1}
SIGNS = {
    "−": "-",
    "×": "*",
    "=": "==",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "⌊": "floor(",
    "⌈": "ceil(",
    "⌋": ")",
    "⌉": ")",
}
MEANINGS = {"exp": math.exp, "ln": math.log, "floor": math.floor, "ceil": math.ceil, "sqrt": math.sqrt, "one": float}


def lines(markup):
    """Each line as the elements that stand side by side in it."""
    spans = ElementTree.fromstring(f"<all>{markup}</all>".replace("<wbr>", ""))
    return [[part for piece in span.iter("math") for part in piece] for span in spans]


def seen(element):
    """Python with the same look. A row gets no brackets of its own, since a reader sees none."""
    parts, text = [seen(child) for child in element], element.text or ""
    match element.tag:
        case "mfrac":
            return f"(({parts[0]}) / ({parts[1]}))"
        case "msup":
            return f"{parts[0]} ** ({parts[1]})"
        case "msqrt":
            return f"sqrt({parts[0]})"
        case "msub":
            return "".join(parts)
        case "mtable":
            *cases, otherwise = [[seen(cell) for cell in row] for row in element]
            return "".join(f"({value}) if ({test}) else " for value, _, test in cases) + f"({otherwise[0]})"
        case "mrow" if parts[0] == "|":
            return f"abs({parts[1]})"
        case "mrow" if parts[0] == "{":
            return parts[1]
        case "mn" if "." in text or "e" in text:
            return text
    return " ".join(parts) or {**SIGNS, "𝟙": "one", "𝐓": "T"}.get(text, text)


def read(formula):
    first, *apart = [" ".join(map(seen, line)) for line in lines(Typesetter()(parse_formula(formula)))]
    meanings = dict(re.split(r"\s+stands\sfor\s+", line) for line in apart)
    while re.search(r"T\d+", first):
        first = re.sub(r"T\d+", lambda name: f"({meanings[name[0]]})", first)
    return first


def random_formula(rng, depth):
    if not depth or rng.random() < 0.12:
        return rng.choice([*VALUES, "2", "0.5", "3", "1"])
    x, y, z = (random_formula(rng, depth - 1) for _ in range(3))
    operator = rng.choice([*"+-*/+-*/-*^<>", "<=", ">=", "==", "!=", "and", "or"])
    function = rng.choice(["exp", "log", "sqrt", "abs", "floor", "ceiling", "expm1", "log1p", "-expm1", "-", "not "])
    forms = [f"{x} {operator} {y}"] * 7 + [f"{function}({x})"] * 3 + [f"-{x}", f"if({x}, {y}, {z})", f"min({x}, {y})"]
    return f"({rng.choice([*forms, f'-expm1(-{x})'])})"


def test_what_is_read_is_what_runs(tmp_path):
    rng, expected, formulas = random.Random(1), {}, {}
    while len(formulas) < 500:
        formula = random_formula(rng, rng.randint(2, 5))
        try:
            value = eval(re.sub(r"(?<![\w.])(\d+)(?![\w.])", r"\1.0", read(formula)), {**MEANINGS, **VALUES})
        except (ArithmeticError, ValueError, TypeError):
            continue
        if isinstance(value, int | float) and abs(value) < 1e6:
            name = f"f{len(formulas)}"
            formulas[name], expected[name] = formula, value
    text = f"parameters: {VALUES}\nformulas: {formulas}\noutcomes: [{', '.join(formulas)}]\n"
    found = lifeyears.load(write_model(tmp_path, text)).run().iloc[0]
    assert [formulas[name] for name in formulas if found[name] != pytest.approx(expected[name], abs=1e-9)] == []
    assert sum("stands" in Typesetter()(parse_formula(formula)) for formula in formulas.values()) > 20


@pytest.mark.parametrize(
    ("formula", "look"),
    [
        ("-2^2", "-2**(2)"),
        ("(-2)^2", "(-2)**(2)"),
        ("2^3^2", "2**(3**(2))"),
        ("(2^3)^2", "(2**(3))**(2)"),
        ("a - (b - 1)", "a-(b-1)"),
        ("b * 0 + a - a", "b*0+a-a"),
        ("1 / 0", "((1)/(0))"),
        ("0.1234567890123456 * 1e-7", "0.1234567890123456*0.0000001"),
        ("2 * (a > b)", "2*one(a>b)"),
        ("if(a, 1, 2)", "(1)if(a!=0)else(2)"),
        ("lambda * gamma * S * E * I * pi", "lambda*gamma*S*E*I*pi"),
        ("sum(a + b, over = sex) + 1", "(∑sex(a+b))+1"),
        ("q[age_band = a + 1]^2", "(q[age_band==a+1])**(2)"),
    ],
)
def test_a_formula_is_shown_as_written(formula, look):
    assert "".join(read(formula).split()) == look


def test_a_function_of_the_model_hides_the_built_in_one():
    formula = parse_formula("sqrt(a) + log(b)")
    shown = Typesetter({"sqrt", "log"})(formula)
    assert "msqrt" not in shown and ">ln<" not in shown and ">sqrt<" in shown
    assert "msqrt" in Typesetter()(formula)


def test_a_label_stays_text():
    label = '</math><script>alert("1")</script> &amp;'
    (line,) = lines(Typesetter()(parse_formula(f"a == '{label}'")))
    assert [text.text for part in line for text in part.iter("mtext")] == ["𝟙", f"‘{label}’"]


@pytest.mark.parametrize(
    ("formula", "digits"),
    [
        ("9^9^9^9", 4),
        ("^".join("9" * 140), 140),
        ("/".join("9" * 290), 290),
        ("min(" + ", ".join("9" * 999) + ")", 999),
        ("if(a, 9, " * 90 + "9" + ")" * 90, 91),
        ("exprel(" * 90 + "9" + ")" * 90, 1),
    ],
    ids=["power", "tower", "fractions", "arguments", "cases", "calls"],
)
def test_a_huge_formula_is_whole_and_shallow_enough_for_a_browser(formula, digits):
    def depth(element):
        return 1 + max(map(depth, element), default=0)

    parts = [part for line in lines(Typesetter()(parse_formula(formula))) for part in line]
    numbers = [n for part in parts for n in part.iter("mn") if n.text == "9"]
    numbering = [n for part in parts for name in part.iter("msub") for n in name.iter("mn") if n.text == "9"]
    assert len(numbers) - len(numbering) == digits
    assert max(map(depth, parts)) < 60
