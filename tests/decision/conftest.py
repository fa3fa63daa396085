import pytest

from support import write_model

# The drug's net benefit over usual care is 1000 * response * gain - price * doses, so 100 at the point values.
LINEAR = """
    name: A drug
    dimensions: {sex: [men, women]}
    inputs:
      severity: {default: 1}
      sex: {default: men}
    parameters:
      response: {value: 0.5, distribution: uniform, min: 0.3, max: 0.7}
      gain: {value: 2, distribution: normal, se: 0.25}
      price: {value: 300, range: [0, 2000]}
      doses: {by: [sex], values: [3, 2], distribution: normal, se: 0.1}
      background: {value: 50, distribution: normal, se: 10}
      worth: 1000
    formulas:
      given: 0
      cost: background + given * price * doses
      qalys: 10 + given * response * gain * severity^2
    outcomes: [cost, qalys]
    decision: {threshold: worth}
    strategies:
      usual: {}
      drug: {set: {given: 1}}
    scenarios:
      dear: {set: {price: 400}}
      thrifty: {set: {worth: 500}}
"""


@pytest.fixture
def linear(tmp_path):
    return write_model(tmp_path, LINEAR, "linear.yaml")


@pytest.fixture
def people(tmp_path):
    (tmp_path / "people.csv").write_text("id,severity,sex,weight\na,1,men,1\nb,2,women,3\n")
    return tmp_path / "people.csv"
