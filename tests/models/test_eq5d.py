import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import ROOT


def test_the_papers_predictions_against_its_observations():
    states = pd.read_csv(ROOT / "models/eq5d_cvd/published_states.csv")
    gap = (states.predicted - states.observed).abs()
    assert [gap.mean(), np.sqrt((gap**2).mean())] == pytest.approx([0.012, 0.025], abs=0.0005)
    assert (gap <= 0.074).sum() == 12


def test_no_prediction_passes_that_for_a_man_of_sixteen():
    people = pd.DataFrame(
        [(a, s, "no_cvd") for a in range(16, 99) for s in "mf"], columns=["age", "sex", "cvd_history"]
    )
    shown = lifeyears.load("eq5d_cvd").show("eq5d", by="cvd_history", people=people)
    assert shown.eq5d.max() == pytest.approx(0.9624, abs=5e-5)


def test_overlay_changes_only_the_utilities():
    def utility(age, cvd=0, state=0):
        return 0.9569784 + 0.0246479 - 0.0008459 * age - 0.0000224 * age**2 - 0.0001961 * age * cvd + state

    model, options = lifeyears.load("scotland_shhec_eq5d"), {"strategy": "no_intervention"}
    after = model.show("utility_after_event", **options).set_index(["survived", "cycle", "cycles_in_state"]).iloc[:, -1]
    assert after["nonfatal_chd", 5, 1] == pytest.approx(utility(65, 1, -0.0864901))
    assert after["nonfatal_chd", 5, 2] == pytest.approx(utility(65, 1, -0.0595563))
    assert after["nonfatal_cbvd", 9, 1] == pytest.approx(utility(69, 1, -0.1609510))
    assert after["nonfatal_cbvd", 9, 3] == pytest.approx(utility(69, 1, -0.1255921))
    assert model.trace(**options).query("cycle == 1").qalys.sum() == pytest.approx(utility(61))
    assert list(model.run(**options).iloc[0][["life_years", "cost"]]) == pytest.approx([14.2568753, 27084.8478])
