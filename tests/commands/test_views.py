"""The terminal and Python are views of the same commands."""

import inspect
import pydoc
import re
import subprocess
import sys
import warnings
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest

import lifeyears
from lifeyears.commands import COMMANDS
from support import csv_rows, write_model

TERMINAL_ONLY = {"new", "models", "check"}
# How the table is printed or written. Python has the DataFrame.
PRINTING = {"format", "out", "bom"}
RELEASED = [line.split("|") for line in Path(__file__).with_name("released.txt").read_text().splitlines()[1:]]
SCENARIOS = """
    inputs: {age: 60}
    parameters: {price: {value: 100, distribution: gamma, se: 10}, dose: 1}
    formulas: {cost: price * dose + age, qalys: 2 * dose}
    outcomes: [cost, qalys]
    strategies: {usual: {}, more: {set: {dose: 2 * dose}}}
    scenarios:
      cheap: {set: {price: 10}}
      doubled: {set: {price: 2 * price}}
"""


def flags(cli, name):
    return set(re.findall(r"(?m)^  (--[a-z-]+)", cli(name, "--help").out)) - {"--help"}


def twins(name):
    return [found for home in (lifeyears.Model, lifeyears) if inspect.isfunction(found := getattr(home, name, None))]


def parameters(function, *, positional):
    found = inspect.signature(function).parameters.values()
    return [one.name for one in found if (one.kind != one.KEYWORD_ONLY) == positional and one.name != "self"]


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in TERMINAL_ONLY])
def test_flags_and_arguments_match(name, cli):
    typed = {flag[2:].replace("-", "_") for flag in flags(cli, name)}
    functions = twins(name)
    assert functions
    keywords = {one for function in functions for one in parameters(function, positional=False)}
    by_position = {one for function in functions for one in parameters(function, positional=True)}
    assert keywords <= typed
    assert typed - keywords - by_position <= PRINTING | ({"allow"} if hasattr(lifeyears.Model, name) else set())
    for function in functions:
        sections = re.fullmatch(r"(?s).+\n\nArgs:\n(.+)\n\nReturns:\n.+\n\nRaises:\n.+", function.__doc__)
        described = re.findall(r"(?m)^    (\w+): ", sections[1])
        assert sorted(described) == sorted({*inspect.signature(function).parameters} - {"self"})
        assert not re.search(r"--[a-z]", function.__doc__)


@pytest.mark.parametrize(("head", "rest"), RELEASED, ids=[" ".join(head.split()[:2]) for head, _ in RELEASED])
def test_what_was_released_is_still_taken(head, rest, cli):
    view, name, *by_position = head.split()
    if view == "lifeyears":
        assert set(rest.split()) <= flags(cli, name)
    else:
        function = reduce(getattr, name.split("."), lifeyears)
        assert parameters(function, positional=True) == by_position
        assert set(rest.split()) <= set(parameters(function, positional=False))


def test_help_lists_the_methods_with_their_arguments():
    text = pydoc.render_doc(lifeyears.Model, renderer=pydoc.plaintext)
    assert "show(self, name: " in text
    assert "people: A table with a row for each person." in text
    assert not any(hasattr(lifeyears.Model, name) for name in ("fit", "diff", "lifetable", *TERMINAL_ONLY))


def test_a_new_analysis_is_one_function_and_one_entry(tmp_path):
    (tmp_path / "counting.py").write_text(
        "from lifeyears.records import record\n"
        "from lifeyears.commands.options import option, whole\n"
        "from lifeyears.commands.requests import OnModel, Tabular\n"
        "from lifeyears.tables.table import Table\n"
        "@record(kw_only=True)\n"
        "class Count(OnModel, Tabular):\n"
        "    times_over: int = option(whole(1), 'A factor.', 1)\n"
        "def count(request: Count) -> Table:\n"
        "    return Table({'strategies': [len(request.job.strategies) * request.times_over]})\n"
    )
    script = (
        "import lifeyears, lifeyears.commands as commands; from lifeyears.cli.main import main;"
        f"commands.__path__.append({str(tmp_path)!r}); commands.COMMANDS['count'] = 'counting';"
        "print(lifeyears.load('hip').count(times_over=3).strategies[0]);"
        "main(['count', 'hip', '--times-over', '4', '--format', 'csv'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["6", "strategies", "8"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: model.run(map="mapping.yaml"), "Add `people=`."),
        (lambda model: model.run(people=pd.DataFrame({"age": [60]})), "`set={'sex': 'women'}`"),
        (lambda model: model.run(set={"age": "1 +"}), "set:1:"),
        (lambda model: model.psa(draws=2.5), "`draws=`: give a whole number"),
        (lambda model: model.run(set=3), "`set` must be a dict"),
        (lambda model: model.run(peple=None), "Did you mean `people`?"),
        (lambda model: model.run(age=70), "`set={'age': ...}`"),
    ],
)
def test_python_s_errors_name_arguments(call, words):
    with pytest.raises(lifeyears.LifeyearsError) as failure:
        call(lifeyears.load("hip"))
    assert words in str(failure.value)
    assert "--" not in str(failure.value)


def test_a_user_s_own_text_is_not_taken_for_a_flag():
    with pytest.raises(lifeyears.LifeyearsError, match="`--old`"):
        lifeyears.load("hip").run(strategy="--old")


@pytest.mark.parametrize(
    ("line", "keywords", "argument"),
    [
        (
            "psa --table acceptability --thresholds 9,0,0",
            {"table": "acceptability", "thresholds": [9, 0, 0]},
            "thresholds=",
        ),
        ("treated --seed 2", {"seed": 2}, "seed="),
        ("treated --draws 1", {"draws": 1}, "draws="),
    ],
)
def test_python_warns_of_what_the_terminal_refuses(line, keywords, argument, tmp_path, cli):
    model = write_model(tmp_path, SCENARIOS.replace("more: {", "more: {eligible: age > 50, "))
    name, *rest = line.split()
    cli(name, model, *rest, expect=2)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert len(getattr(lifeyears.load(model), name)(**keywords))
    assert any(argument in str(one.message) for one in said)


@pytest.mark.parametrize(
    ("scenario", "settings", "cost"),
    [("cheap", {}, 70), ("cheap", {"age": 0}, 10), ("cheap", {"price": 5}, 65), ("doubled", {"price": 5}, 70)],
)
def test_a_scenario_goes_with_settings(scenario, settings, cost, tmp_path, cli):
    file = write_model(tmp_path, SCENARIOS)
    model, typed = lifeyears.load(file), [f"--set={name}={value}" for name, value in settings.items()]
    for name in ("run", "compare"):
        assert getattr(model, name)(scenario=scenario, set=settings).cost[0] == cost
        assert float(csv_rows(cli(name, file, "--scenario", scenario, *typed, "--format=csv").out)[0]["cost"]) == cost
    assert model.show("cost", scenario=scenario, set=settings).cost[0] == cost


def test_every_command_that_runs_a_model_takes_a_scenario(cli):
    running = [found for name in COMMANDS if "--set" in (found := flags(cli, name))]
    assert len(running) > 15
    assert all("--scenario" in found for found in running)
    assert "Did you mean `man_of_75`?" in cli("run", "hip", "--scenario", "man_75", expect=1).err


def test_only_the_command_asked_for_is_loaded():
    script = (
        "import sys, lifeyears; lifeyears.load('hip').run;"
        "print(*[name for name in ('typer', 'pandas', 'lifeyears.commands.cea') if name in sys.modules])"
    )
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.strip()
