"""The page's routes, asked directly. Every request goes to the server that its test has started."""

import io
import json
import re
import signal
import subprocess
import sys

import httpx
import pandas as pd
import pytest
import yaml

import lifeyears
from lifeyears.compiler.passes import compile_model
from lifeyears.web import guards
from lifeyears.web.form import PageForm
from support import ROOT, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

BYTES = {"Content-Type": "application/octet-stream"}


@pytest.fixture
def client(serve):
    with httpx.Client(timeout=180, trust_env=False) as own:

        def connect(model, **options):
            own.base_url = serve(model, **options)
            return own

        yield connect


def answer(response):
    assert response.status_code == 200, response.text
    return json.loads(response.text.splitlines()[-1])


def outcomes(client, **asked):
    found = answer(client.post("/results", json=asked))
    assert found["result"], found["notices"]
    return [[cell["value"] for cell in row[1:] if not cell["style"]] for row in found["result"]["outcomes"]["rows"]]


def test_the_year_in_which_a_strategy_starts_can_be_changed(client, tmp_path):
    text = """
        parameters: {starts: 2031}
        cohort: {cycles: 3, first_year: 2030, start: {alive: 1}, states: {alive: {}}}
        strategies: {usual: {}, offer: {from_year: starts, rewards: {alive: {cost: 10}}}}
    """
    page = client(write_model(tmp_path, text))
    assert [0, 20] in outcomes(page)
    assert [0, 10] in outcomes(page, fields={"starts": "2032"})


def test_cautions_and_implausible_values_come_with_the_results(client):
    page = client("scotland_shhec")

    def notices(**changes):
        found = answer(page.post("/results", json={"fields": {name: str(value) for name, value in changes.items()}}))
        assert found["result"]
        return " ".join(notice["text"] for notice in found["notices"])

    assert not notices()
    assert "HDL is not below total cholesterol" in notices(hdl=4, total_cholesterol=3)
    assert "preventing an event shortens life" in notices(cigarettes=80, sbp=220)
    assert "write 0.26" in notices(statin_hdl_rise=26)
    assert not notices()


def test_a_change_that_cuts_off_a_strategy_s_effect_is_warned_of_beside_its_box(client, tmp_path):
    text = """
        parameters: {price: 10, yearly: 12 * price}
        formulas: {cost: yearly}
        outcomes: [cost]
        strategies: {usual: {}, generic: {set: {price: 1}}}
    """
    page = client(write_model(tmp_path, text))
    assert answer(page.post("/results", json={}))["notices"] == []
    (notice,) = answer(page.post("/results", json={"fields": {"yearly": "100"}}))["notices"]
    assert (notice["level"], notice["beside"], notice["field"]) == ("warning", ["yearly"], None)
    assert "will not see the change that `generic` makes to `price`" in notice["text"]


def test_a_person_outside_the_fitted_range_is_warned_of_once_and_each_time(client, tmp_path):
    text = "inputs: {age: {default: 50, fitted_range: [40, 70]}}\nformulas: {y: 2 * age}\noutcomes: [y]"
    page = client(write_model(tmp_path, text))
    for age, count in (("80", 1), ("60", 0), ("85", 1)):
        notices = answer(page.post("/results", json={"fields": {"age": age}}))["notices"]
        assert [notice["text"][:22] for notice in notices] == ["This person is outside"] * count


def test_a_typed_price_is_restated_by_the_index_as_it_was_typed(client, tmp_path):
    text = """
        costs: {currency: GBP, price_year: 2020, index: prices}
        dimensions: {financial_year: [2010, 2020]}
        parameters:
          prices: {by: [financial_year], values: {2010: 100, 2020: 150}}
          price: {value: 10, price_year: 2010}
        formulas: {cost: price}
        outcomes: [cost]
    """
    page = client(write_model(tmp_path, text))
    result = answer(page.post("/results", json={"fields": {"price": "20", "prices[1]": "200"}}))["result"]
    assert result["outcomes"]["rows"][0][1]["value"] == pytest.approx(20 * 200 / 100)


def test_only_the_page_s_own_host_and_origin_are_answered(client):
    page = client("hiv")
    port = page.base_url.port
    assert page.base_url.host == "127.0.0.1"
    assert page.get("/", headers={"Host": f"localhost:{port}"}).status_code == 200
    assert page.post("/results", json={}, headers={"Origin": f"http://127.0.0.1:{port}"}).status_code == 200
    for host in ("other.example", f"127.0.0.1.other.example:{port}", f"localhost:{port}@other.example"):
        assert page.get("/", headers={"Host": host}).status_code == 403
    for origin in ("http://other.example", "null", "http://127.0.0.1:1", f"https://127.0.0.1:{port}"):
        for route in ("/results", "/people", "/psa", "/download/overlay.yaml"):
            assert page.post(route, json={}, headers={"Origin": origin}).status_code == 403
    assert page.post("/results", content="{}", headers={"Content-Type": "text/plain"}).status_code == 415
    assert "default-src 'none'" in page.get("/").headers["Content-Security-Policy"]


def test_uploads_and_requests_are_limited(client, monkeypatch):
    monkeypatch.setattr(guards, "MOST_UPLOAD_BYTES", 1000)
    monkeypatch.setattr(guards, "MOST_REQUEST_BYTES", 1000)
    monkeypatch.setattr(guards, "MOST_PEOPLE", 10)
    page, large = client("hip"), b"age,sex\n" + b"60,men\n" * 200
    assert page.post("/people", content=large, headers=BYTES).status_code == 413
    assert page.post("/people", content=iter([large]), headers=BYTES).status_code == 413  # of unstated length
    assert page.post("/results", json={"fields": {"age": "6" * 1000}}).status_code == 413
    assert "takes up to 10" in answer(page.post("/people", content=large[:148], headers=BYTES))["notices"][0]["text"]
    for draws in (guards.MOST_DRAWS + 1, 0, "10", None):
        assert page.post("/psa", json={"draws": draws, "seed": 1}).status_code == 400


def test_no_path_in_a_request_is_read_or_written(client, tmp_path):
    page, file = client("hip"), tmp_path / "people.csv"
    file.write_text("age,sex\n60,men\n")
    for route in ("/static/..%2Fapp.py", "/static/..%2Ftemplates%2Fpage.html", f"/static/{file}", "/static/app.py"):
        assert page.get(route).status_code == 404
    assert page.post("/download/..%2Fresults.csv", json={}).status_code == 404
    assert answer(page.post("/results", json={"people": str(file)}))["result"] is None
    assert page.post("/download/draws.csv", json={"psa": str(file)}).status_code == 422
    assert answer(page.post("/people", params={"name": str(file)}, content=b"", headers=BYTES))["result"] is None
    sent = page.post("/people", params={"name": str(file)}, content=b"age,sex\n70,men\n80,men\n", headers=BYTES)
    assert answer(sent)["result"]["summary"] == "people.csv: 2 people."
    assert file.read_text() == "age,sex\n60,men\n"


def test_a_malformed_request_is_refused_in_words(client):
    page = client("hip")
    for body in ("", "[]", '{"fields": {"age": 60}}', "[" * 100_000):
        assert page.post("/results", content=body, headers={"Content-Type": "application/json"}).status_code == 400
    for fields in ({"agee": "60"}, {"age": "age + 1"}, {"age": "1e999"}, {"sex": "both"}, {"decision.threshold": "-1"}):
        found = answer(page.post("/results", json={"fields": fields, "traced": []}))
        assert found["result"] is None
        assert found["notices"][0]["level"] == "error"


MODELS = ["scotland_shhec_2020", "impact_sec", "eq5d_cvd", "hiv", "hip", "migraine", "partitioned", "sick_sicker"]


@pytest.mark.parametrize("name", [*MODELS, ROOT / "tests/cases/results/prices.yaml"], ids=lambda name: str(name)[-19:])
def test_an_overlay_of_many_changes_repeats_the_figures_and_samples_the_same_cells(client, tmp_path, name):
    page, form = client(name), PageForm(compile_model(name))
    fields = {}
    for entry in (*form.inputs, *form.parameters):
        for field in [field for field in entry.fields if field.written not in ("", "0", "1")][:1]:
            fields[field.key] = field.options[-1] if field.options else str(0.99 * float(field.written))
    assert fields
    (tmp_path / "overlay.yaml").write_bytes(page.post("/download/overlay.yaml", json={"fields": fields}).content)
    model = lifeyears.load(tmp_path / "overlay.yaml")
    expected = model.run(backend="numpy")
    assert outcomes(page, fields=fields) == [pytest.approx(list(expected[key]), rel=1e-9) for key in model.outcomes]
    if "psa-run" in page.get("/").text:
        token = answer(page.post("/psa", json={"fields": fields, "draws": 3, "seed": 1}))["result"]["token"]
        drawn = pd.read_csv(io.BytesIO(page.post("/download/draws.csv", json={"psa": token}).content))
        model.psa(draws=3, seed=1, save=tmp_path / "draws.csv")
        assert set(drawn) == set(pd.read_csv(tmp_path / "draws.csv"))


def test_the_overlay_holds_only_what_was_changed(client):
    saved = client("hip").post("/download/overlay.yaml", json={"fields": {"age": "70", "price_np1": "579"}})
    assert yaml.safe_load(saved.text) == {"format": 1, "extends": "hip", "inputs": {"age": {"default": 70}}}


def test_an_input_without_a_default_is_asked_for(client, tmp_path):
    text = "name: x\ninputs: {age: {unit: years}}\nformulas: {twice: 2 * age}\noutcomes: [twice]"
    page = client(write_model(tmp_path, text))
    assert answer(page.post("/results", json={}))["notices"][0]["field"] == "age"
    assert outcomes(page, fields={"age": "4"}) == [[8]]


def test_the_page_starts_from_the_command_s_settings_and_people(client, tmp_path):
    (tmp_path / "people.csv").write_text("age\n75\n")
    page = client("hip", people=tmp_path / "people.csv", settings={"sex": "men"}, strategies=["np1"])
    assert "people.csv: 1 person." in page.get("/").text
    assert outcomes(page, people="starting", fields={"sex": "men"})[-1] == pytest.approx([6.63624688576])


def test_a_port_that_is_taken_is_named(serve, cli):
    port = httpx.URL(serve("hiv")).port
    assert f"cannot use port {port}" in cli("serve", "hiv", "--port", port, expect=1).err
    with pytest.raises(lifeyears.LifeyearsError, match=f"cannot use port {port}"):
        lifeyears.load("hiv").serve(port=port)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_the_command_gives_its_address_and_ctrl_c_stops_it_quietly():
    command = [sys.executable, "-m", "lifeyears", "serve", "hiv", "--port", "0"]

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, preexec_fn=as_in_a_terminal, **pipes) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            assert "<h1>HIV" in httpx.get(address, timeout=180, trust_env=False).text
            server.send_signal(signal.SIGINT)
            assert server.communicate(timeout=180) == ("", "")
            assert server.returncode == 0
        finally:
            server.kill()


def test_a_downloaded_csv_has_the_mark_that_excel_needs(client):
    assert client("hip").post("/download/results.csv", json={}).content.startswith(b"\xef\xbb\xbfstrategy,")


def test_the_page_says_what_an_overlay_left_unreplaced(client, tmp_path):
    base = "parameters: {a: 1, b: 2}\nformulas: {c: a + b}\noutcomes: [c]\nlocal: {place: North, groups: {g: [a, b]}}"
    write_model(tmp_path, base)
    overlay = write_model(tmp_path, "extends: model.yaml\nparameters: {a: 3}", "south.yaml")
    assert "still from North" in str(answer(client(overlay).post("/results", json={}))["notices"])


def test_a_simulated_model_gives_its_lives_and_their_errors(client):
    shown = answer(client("recurrent_events", simulate=60, seed=4).post("/results", json={}))["result"]
    run = lifeyears.load("recurrent_events").run(simulate=60, seed=4)
    notes = " ".join(shown["notes"])
    assert "60 simulated lives, with seed 4" in notes
    assert f"{float(f'{run.cost_discounted_mc_error[0]:.2g}'):,.0f} for" in notes
