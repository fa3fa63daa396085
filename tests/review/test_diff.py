import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

import lifeyears
from lifeyears.compiler.passes import compile_model
from lifeyears.review.diff.attribution import share_out
from lifeyears.review.diff.comparison import Comparison
from lifeyears.runtime.evaluation import Draws, evaluate
from lifeyears.runtime.job import make_job, read_formula
from support import ROOT, csv_rows, shared, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

BASE = """
    dimensions: {sex: [men, women], stage: [mild, severe]}
    inputs: {age: {default: 60}, sex: {default: men}}
    parameters:
      p_sick: {value: 0.1, distribution: beta, se: 0.02, source: A trial}
      p_die: 0.5
      utility: {by: [sex], values: {men: 0.8, women: 0.9}}
      split: {by: [stage], values: {mild: 0.7, severe: 0.3}}
      care: {by: [stage], values: {mild: 100, severe: 400}}
      price: 30
    equations:
      death:
        family: exponential
        parameterisation: ph
        terms: [age]
        coefficients: {values: {constant: -6, age: 0.05}}
    formulas: {risk: p_sick, drug: 0}
    cohort:
      cycles: 4
      discount: 0.03
      start: {well: 1}
      states:
        well:
          to: {each stage: risk * split, dead: death.probability(time)}
          rewards: {qalys: utility, cost: drug}
        each stage:
          to: {dead: p_die}
          rewards: {qalys: 0.5, cost: care}
        dead: {dead: true}
    strategies:
      usual: {}
      treat: {set: {risk: risk * 0.5, drug: price}}
"""


def compared(old, new, **options):
    comparison = Comparison(compile_model(old), compile_model(new), **options)
    return [comparison.table(name).to_frame() for name in ("changes", "outcomes", "contributions")]


def versions(folder, *swaps, base=BASE):
    changed = base
    for before, after in zip(swaps[::2], swaps[1::2], strict=True):
        assert before in changed
        changed = changed.replace(before, after)
    return write_model(folder, base, "old.yaml"), write_model(folder, changed, "new.yaml")


def assert_sums_to_the_whole(outcomes, contributions):
    keys = ["strategy", "versus", "outcome"]
    whole = outcomes.dropna().set_index(keys).difference
    found = contributions.groupby(keys).contribution.sum().reindex(whole.index, fill_value=0)
    np.testing.assert_allclose(found.astype(float), whole, rtol=1e-9, atol=1e-9)


def acting(contributions):
    return [set(name.split(" + ")) for name in contributions[contributions.contribution != 0].change.unique()]


def test_the_2020_recalibration_is_exactly_what_its_authors_did():
    changes, outcomes, contributions = compared("scotland_shhec", "scotland_shhec_2020", strategies=["statin"])
    # With the effects at 0 for everyone, the statin has no terms to leave out.
    assert changes[changes.kind == "strategy"].item.tolist() == ["statin: does_not_reach first_event"]
    changes = changes[changes.kind != "strategy"]
    printed = pd.read_csv(ROOT / "models/scotland_shhec/first_event.csv").set_index(["sex", "event", "term"]).estimate
    factors = {cell: {"men": 0.99, "women": 1.05}[cell[0]] for cell in printed.index if cell[2] == "constant"}
    factors |= {
        ("men", "fatal_noncvd", "total_cholesterol"): 0,
        ("men", "fatal_noncvd", "hdl"): 0,
        ("women", "nonfatal_cbvd", "total_cholesterol"): 0,
        ("women", "fatal_noncvd", "total_cholesterol"): 0,
    }
    expected = {f"first_event[{', '.join(cell)}]": (printed[cell], printed[cell] * x) for cell, x in factors.items()}
    assert sorted(changes.item) == sorted(expected) and set(changes.kind) == {"coefficient"}
    for row in changes.itertuples():
        assert (float(row.old), float(row.new)) == pytest.approx(expected[row.item])
    assert changes.change.nunique() == 6
    assert lifeyears.diff("scotland_shhec", "scotland_shhec_2020", table="wording").empty
    assert_sums_to_the_whole(outcomes, contributions)
    assert len(acting(contributions)) == 4  # three for the default person, a man, and the strategy's


def test_the_statins_gain_is_that_of_the_reference_results():
    def qalys(file, strategy):
        table = pd.read_csv(shared(f"scotland/reference/{file}.csv"), index_col=["id", "strategy"])
        return table.qalys_discounted["worked_example", strategy]

    old = qalys("outcomes_causal_statin", "statin") - qalys("outcomes", "no_intervention")
    new = qalys("outcomes_2020_calibration", "statin") - qalys("outcomes_2020_calibration", "no_intervention")
    outcomes = lifeyears.diff("scotland_shhec", "scotland_shhec_2020", table="outcomes")
    gain = outcomes.set_index(["strategy", "versus", "outcome"]).loc["statin", "no_intervention", "qalys_discounted"]
    assert (gain.old, gain.new) == pytest.approx((old, new), abs=1e-6)


def test_effects_that_were_set_to_zero_are_zero_in_every_draw():
    def effects(name):
        model = compile_model(name)
        cell = "(first_event.predictor({0} = 3) - first_event.predictor({0} = 2))[sex = '{1}', event = '{2}']"
        cells = [
            ("hdl", "men", "fatal_noncvd"),
            *[("total_cholesterol", sex, "fatal_noncvd") for sex in ("men", "women")],
            ("total_cholesterol", "women", "nonfatal_cbvd"),
        ]
        wanted = {str(at): read_formula(model, cell.format(*at)) for at in cells}
        return evaluate(make_job(model, strategies=["no_intervention"]), wanted, vary=Draws(20)).values

    assert effects("scotland_shhec").std(axis=-1).min() > 0.01
    assert not effects("scotland_shhec_2020").any()


def test_text_is_not_meaning(tmp_path, cli):
    old, new = versions(
        tmp_path,
        *("p_die: 0.5", "p_die: {value: 5e-1, description: Yearly} # as before"),
        *("risk * split", "(split*risk)"),
        *("{men: 0.8, women: 0.9}", "{women: 0.90, men: 0.8}"),
        *("values: {mild: 100, severe: 400}", "file: care.csv"),
        *("price", "drug_price"),
        *("well", "healthy"),
        *("A trial", "Another trial"),
    )
    (tmp_path / "care.csv").write_text("stage;care\nSevere;400,0\nmild;100\n")
    assert lifeyears.diff(old, new).empty
    wording = lifeyears.diff(old, new, table="wording")
    assert set(wording.new) == {"drug_price", "healthy", "Yearly", "Another trial"}
    printed = cli("diff", old, new).out
    assert "Nothing changed in meaning." in printed and "No outcome moved." in printed


PRODUCT = """
    parameters: {a: 2, b: 3, c: 5, idle: 1}
    formulas: {y: a * b * c}
    outcomes: [y]
"""


def test_contributions_are_shapley_values(tmp_path):
    _, _, contributions = compared(
        *versions(tmp_path, "2, b: 3, c: 5, idle: 1", "4, b: 7, c: 6, idle: 2", base=PRODUCT)
    )
    # For a product: the change, times a third of the others both old or both new, and a sixth of each mixed pair.
    assert contributions.set_index("change").contribution.to_dict() == pytest.approx(
        {
            "a": 2 * ((15 + 42) / 3 + (18 + 35) / 6),
            "b": 4 * ((10 + 24) / 3 + (12 + 20) / 6),
            "c": 1 * ((6 + 28) / 3 + (14 + 12) / 6),
        }
    )


def test_many_changes_are_estimated_whatever_their_order():
    rises = dict(zip("abcdefghijk", np.linspace(0.05, 0.4, 11), strict=True))

    def product(made):
        return np.array([np.prod([1 + rises[name] for name in sorted(made)])])

    shares, again = share_out(list(rises), product), share_out(list(rises)[::-1], product)
    assert len(shares.estimates) > 1 and (shares.estimates == again.estimates).all()
    assert shares.estimates.mean(axis=0).sum() == pytest.approx(product(rises)[0] - 1)
    # Owen's integral along the diagonal.
    t = (np.arange(2000) + 0.5) / 2000
    exact = [x * np.mean(np.prod([1 + t * y for y in rises.values() if y != x], axis=0)) for x in rises.values()]
    estimates = shares.estimates[..., 0]
    se = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    assert (abs(estimates.mean(axis=0) - exact) < 4 * se).all() and (se < 0.03 * np.array(exact)).all()


def test_changes_that_act_only_between_the_ends_are_not_taken_for_idle():
    def results(made):
        return np.array([float("a" in made and "b" in made and "c" not in made and "d" not in made) + ("e" in made)])

    # Here a and b, and c and d, cancel at both ends; the orders in between give them ±1/12.
    shares = share_out("abcde", results).estimates[0, :, 0]
    assert shares.sum() == pytest.approx(1)
    np.testing.assert_allclose(shares, [1 / 12, 1 / 12, -1 / 12, -1 / 12, 1])


STRUCTURAL = {
    "a cell": (["men: 0.8", "men: 0.7", "women: 0.9", "women: 1"], [{"utility[men]"}]),
    "a whole table": (["mild: 100, severe: 400", "mild: 110, severe: 440"], [{"care"}]),
    "a formula in a cell": (["mild: 100", "mild: 4 * price"], [{"care[mild]"}]),
    "a new parameter": (["price: 30", "price: 30\n      fee: 5", "drug: 0", "drug: fee"], [{"drug"}]),
    "a new input": (["{age:", "{smoker: {default: 1}, age:", "risk: p_sick", "risk: p_sick + smoker / 9"], [{"risk"}]),
    "a table gains a dimension": (["p_die: 0.5", "p_die: {by: [stage], values: [0.1, 0.6]}"], [{"p_die"}]),
    "a coefficient": (["age: 0.05", "age: 0.04", "price: 30", "price: 9"], [{"death[age]"}, {"price"}]),
    "a new term": (
        ["terms: [age]", "terms: {age: age, male: sex == 'men'}", "-6, age: 0.05", "-7, age: 0.05, male: 0.4"],
        [{"equation death"}],
    ),
    "another family": (
        ["exponential", "weibull", "age: 0.05", "age: 0.04, log_shape: 0.2", "p_die: 0.5", "p_die: 0.4"],
        [{"equation death"}, {"p_die"}],
    ),
    "a hazard ratio": (["terms: [age]", "terms: [age]\n        hazard_ratio: 2"], [{"equation death"}]),
    "a multiplied term": (["terms: [age]", "terms: {age: 0.9 * age}"], [{"death[age]"}]),
    "rewards of each": (["qalys: 0.5", "qalys: 0.4"], [{"qalys in each stage"}]),
    "a new state": (
        [
            *("to: {dead: p_die}", "to: {dead: p_die, cured: 0.2}", "price: 30", "price: 9"),
            *("dead: {dead: true}", "dead: {dead: true}\n        cured: {rewards: {qalys: 0.7}}"),
        ],
        [{"state cured", "each stage to cured"}, {"price"}],
    ),
    "a new label with its state": (
        ["[mild, severe]", "[worst, mild, severe]", "severe: 0.3", "severe: 0.3, worst: 0.1", "400", "500, worst: 900"],
        [{"dimension stage", "state worst", "well to worst"}, {"care[severe]"}],
    ),
    "probabilities that only fit together": (
        ["start: {well: 1}", "start: {well: 0.5, mild: 0.5}", "p_sick: {value: 0.1,", "p_sick: {value: 0.2,"],
        [{"start"}, {"p_sick"}],
    ),
    "probabilities that pass 1 apart": (
        ["p_die: 0.5", "p_die: 0.2", "{dead: p_die}", "{dead: p_die, well: 0.7}", "price: 30", "price: 9"],
        [{"p_die", "each stage to well"}, {"price"}],
    ),
    "probabilities become rates": (
        ["risk * split, dead: death.probability(time)", "{rate: risk * split}, dead: {rate: death.hazard(time)}"],
        [{"well to each stage", "well to dead"}],
    ),
    "conventions": (
        ["cycles: 4", "cycles: 8\n      cycle_length: 6 months\n      counting: end", "0.03", "{rate: 0.03, at: end}"],
        [{"cycles"}, {"counting"}, {"discount at"}],
    ),
    "a reward moves": (
        ["utility, cost: drug}", "utility}", "0.5, cost: care}", "0.5}\n          on_entry: {cost: care}"],
        [{"cost in well"}, {"cost in each stage"}, {"cost on entering each stage"}],
    ),
    "strategies": (
        ["treat: {set: {risk: risk * 0.5,", "third: {set: {price: 1}}\n      treat: {adherence: 0.5, set: {risk: 0,"],
        [{"strategy treat: set risk"}, {"strategy treat: adherence"}],
    ),
    "only the PSA": (["se: 0.02", "se: 0.03"], []),
    "labels in another order": (["[men, women]", "[women, men]"], []),
}


@pytest.mark.parametrize("name", STRUCTURAL)
def test_each_kind_of_change_is_named_and_shared_out(tmp_path, name):
    swaps, expected = STRUCTURAL[name]
    old, new = versions(tmp_path, *swaps)
    changes, outcomes, contributions = compared(old, new)
    assert len(changes)
    assert sorted(map(sorted, acting(contributions))) == sorted(map(sorted, expected))
    assert_sums_to_the_whole(outcomes, contributions)
    for path, column in ((old, "old"), (new, "new")):
        own = outcomes[(outcomes.outcome == "cost") & (outcomes.versus == "")].dropna(subset=column)
        assert sorted(own[column]) == pytest.approx(sorted(lifeyears.load(path).run().cost))
    back = compared(new, old)[2]
    totals = [one[one.outcome == "cost"].groupby("change").contribution.sum() for one in (contributions, back)]
    assert sorted(totals[0]) == pytest.approx(sorted(-totals[1]))


def test_a_changed_table_is_given_cell_by_cell_with_its_lines(tmp_path):
    for name, rise in (("old", 0), ("new", 1)):
        rows = "".join(f"{age},{age + rise * (age % 2)}\n" for age in range(40))
        (tmp_path / f"{name}.csv").write_text("age,q\n" + rows)
        text = (
            f"parameters: {{q: {{file: {name}.csv, by: [age]}}}}\nformulas: {{y: 'sum(q, over = age)'}}\noutcomes: [y]"
        )
        write_model(tmp_path, text, f"{name}.yaml")
    changes, _, contributions = compared(tmp_path / "old.yaml", tmp_path / "new.yaml")
    assert list(changes.item) == [f"q[{age}]" for age in range(1, 40, 2)]
    assert list(changes.iloc[1][["old", "new"]]) == ["3", "4"] and changes.place[1].endswith("new.csv:5")
    assert contributions.set_index("change").contribution.to_dict() == {"q": 20}


def test_a_value_that_becomes_a_table_and_a_new_table_show_their_cells(tmp_path):
    new = "p_die: {by: [stage], values: [0.5, 0.6]}\n      fee: {by: [sex], values: [1, 2]}"
    changes = lifeyears.diff(*versions(tmp_path, "p_die: 0.5", new))
    assert changes[["item", "old", "new"]].to_numpy().tolist() == [
        ["p_die", "0.5", "2 cells by stage"],
        ["p_die[severe]", "0.5", "0.6"],
        ["fee", "", "men: 1; women: 2"],
    ]


def test_what_no_change_accounts_for_is_said(tmp_path):
    text = """
        parameters: {x: {by: [k], values: {a: 1, b: 2}}}
        formulas: {y: "sum(x, over = k)"}
        outcomes: [y]
        strategies: {s: {set: {x: 5, "x[a]": 7}}}
    """
    _, outcomes, contributions = compared(*versions(tmp_path, 'x: 5, "x[a]": 7', '"x[a]": 7, x: 5', base=text))
    assert_sums_to_the_whole(outcomes, contributions)
    assert list(outcomes.difference) == [-2]


EXAMPLES = ["hip", "hiv", "migraine", "partitioned", "partitioned_end", "sick_sicker", "sick_sicker_end"]


@pytest.mark.parametrize(("old", "new"), list(itertools.pairwise(EXAMPLES)))
def test_any_two_models_can_be_compared(old, new, cli):
    paths = [ROOT / f"models/examples/{name}.yaml" for name in (old, new)]
    assert_sums_to_the_whole(*compared(*paths)[1:])
    assert "What changed" in cli("diff", *paths).out


def test_people_and_settings_go_to_the_version_that_takes_them(tmp_path):
    swaps = (
        "price: 30",
        "fee: 0",
        "{age:",
        "{price: {default: 30}, age:",
        "drug: 0",
        "drug: fee",
        "women: 0.9",
        "women: 1",
    )
    old, new = versions(tmp_path, *swaps)
    people = pd.DataFrame({"age": [50, 70], "sex": ["men", "women"], "price": [10, 20], "weight": [1, 3]})
    options = {"people": people, "set": {"fee": 2}}
    outcomes, contributions = [
        lifeyears.diff(old, new, table=name, **options) for name in ("outcomes", "contributions")
    ]
    assert_sums_to_the_whole(outcomes, contributions)
    assert set().union(*acting(contributions)) == {"price", "utility[women]", "drug"}
    cost = outcomes[(outcomes.outcome == "cost") & (outcomes.versus == "")]
    assert list(cost.new) == pytest.approx(list(lifeyears.load(new).run(mean=True, **options).cost))
    assert list(cost.old) == pytest.approx(
        list(lifeyears.load(old).run(mean=True, people=people.drop(columns="price")).cost)
    )
    with pytest.raises(lifeyears.LifeyearsError, match="Did you mean `fee`"):
        lifeyears.diff(old, new, set={"fees": 2})


def test_a_version_that_does_not_run_still_has_its_changes_listed(tmp_path, cli):
    printed = cli("diff", *versions(tmp_path, "p_die: 0.5", "p_die: 1.5"), "--format", "markdown", expect=1)
    assert "| parameter | `p_die` | 0.5 | 1.5 |" in printed.out
    assert "new.yaml" in printed.err and "bad-probability" in printed.err


def test_formats(tmp_path, cli):
    old, new = versions(tmp_path, "price: 30", "price: 40")
    assert [row["new"] for row in csv_rows(cli("diff", old, new, "--format", "csv").out)] == ["40"]
    rows = json.loads(cli("diff", old, new, "--format", "json", "--table", "contributions").out)
    assert {row["change"] for row in rows} == {"price"}
    cli("diff", old, new, "--out", tmp_path / "diff.md")
    assert (tmp_path / "diff.md").read_text() == cli("diff", old, new, "--format", "markdown").out
    assert re.search(r"ICER: [\d.,]+ before, [\d.,]+ now|ICER: dominant", (tmp_path / "diff.md").read_text())


def test_a_models_words_stay_text_in_markdown(tmp_path, cli):
    markdown_it = pytest.importorskip("markdown_it")
    nasty = "<script>x</script> | @all [a](b) `c` *d* \\| #1"
    swaps = "A trial", f"'{nasty}'", "usual:", "'<b>|usual':", "dimensions:", f"name: '{nasty}'\n    dimensions:"
    text = cli("diff", *versions(tmp_path, *swaps, "price: 30", "price: 9"), "--format", "markdown").out
    html = markdown_it.MarkdownIt("commonmark").enable("table").render(text)
    assert not re.search("<(script|b|a|em)\\b", html)
    assert "@all" not in re.sub("<code>.*?</code>", "", html)
    assert html.count("&lt;script&gt;x&lt;/script&gt; | @all") >= 1


def test_markdown_fits_a_comment(tmp_path, cli):
    for name, digit in (("old", "1"), ("new", "2")):
        formulas = "".join(f"  f{at}_{'x' * 150}: {' + '.join([digit * 9] * 16)}\n" for at in range(150))
        write_model(tmp_path, f"formulas:\n{formulas}  y: 1\noutcomes: [y]", f"{name}.yaml")
    text = cli("diff", tmp_path / "old.yaml", tmp_path / "new.yaml", "--format", "markdown").out
    assert 10_000 < len(text) < 65_536 and "50 more rows" in text


def test_a_new_title_is_a_change_of_wording_alone(cli, tmp_path):
    overlay = write_model(tmp_path, "extends: hip\nwords: {titles: {np1: Another name}, labels: {sex: {men: Males}}}")
    assert "Another name" in cli("diff", "hip", overlay, "--table", "wording", "--format", "csv").out
    assert len(cli("diff", "hip", overlay, "--table", "changes", "--format", "csv").out.splitlines()) == 1


def test_a_title_comes_goes_and_is_renamed_with_what_it_names(tmp_path):
    text = "parameters: {{{0}: {{value: 2, title: A price}}{1}}}\nformulas: {{cost: 3 * {0}}}\noutcomes: [cost]"
    old = write_model(tmp_path, text.format("price", ", spare: {value: 1, title: Spare}"), "old.yaml")
    new = write_model(tmp_path, text.format("fee", ""), "new.yaml")
    wording = lifeyears.diff(old, new, table="wording")
    assert wording[["kind", "old", "new"]].to_numpy().tolist() == [["name", "price", "fee"]]
