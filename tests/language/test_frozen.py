"""A model and an overlay of format 1, as users have stored them, against the calculation written out."""

import math

import pytest

import lifeyears
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error")
ONSET = 1 / (1 + math.exp(4 - 0.02 * 64))


def by_hand(risk, die, utility, entry, price):
    well = 1 - risk - die
    cost = [price + risk * entry, well * (price + risk * entry) + risk * (3000 + 0.2 * 1000)]
    qalys = [utility, well * utility + risk * 0.6]
    return sum(cost), qalys[0] / 1.035 + qalys[1] / 1.035**2, risk + well * risk


@pytest.mark.parametrize(("name", "figures"), [("model", (0.01, 0.85, 5000)), ("overlay", (0.005, 0.9, 0))])
def test_it_opens_whole_and_gives_the_same_results(name, figures):
    model = lifeyears.load(ROOT / f"tests/frozen/model/{name}.yaml")
    usual, drug = model.run()[["cost", "qalys_discounted", "ever_sick"]].to_numpy()
    untreated, treated = by_hand(ONSET, *figures, 0), by_hand(0.7 * ONSET, *figures, 300)
    assert usual == pytest.approx(untreated, rel=1e-12)
    assert drug - [40, 0, 0] == pytest.approx([(a + b) / 2 for a, b in zip(untreated, treated, strict=True)], rel=1e-12)
    assert model.psa(draws=20, seed=1).set_index("outcome").sd["qalys"].min() > 0
    assert "undiscounted" in set(model.scenarios().scenario)
