"""The page follows the model's files as they are saved."""

import json
from contextlib import ExitStack

import httpx
import pytest

import lifeyears
from lifeyears.web import server

BASE = """format: 1
include: [library.yaml]
inputs: {age: {default: 50}}
dimensions: {group: [a, b]}
parameters:
  price: 10
  extra: {by: [group], file: tables/extra.csv}
cohort:
  cycles: 2
  start: {well: 1}
  states: {well: {rewards: {cost: "price * doses + sum(extra, over = group) + age"}}}
"""
FILES = {
    "model.yaml": "format: 1\nextends: base.yaml\n",
    "base.yaml": BASE,
    "library.yaml": "format: 1\nparameters: {doses: 3}\n",
    "tables/extra.csv": "group,extra\na,1\nb,2\n",
}


@pytest.fixture
def author(tmp_path, monkeypatch):
    """Calls `serve` as a user does, but gets the address back in place of waiting for Ctrl-C."""
    (tmp_path / "tables").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    with ExitStack() as stack:
        client = stack.enter_context(httpx.Client(timeout=180, trust_env=False))

        def start(job, port, *source):
            client.base_url = stack.enter_context(server.serving(job, port, server.JobSource(*source)))

        def serve(**options):
            lifeyears.load(tmp_path / "model.yaml").serve(port=0, **options)
            return client

        monkeypatch.setattr(server, "serve_page", start)
        yield serve


def save(path, old, new):
    """As editors do, by way of another file."""
    assert old in path.read_text()
    path.with_suffix(".new").write_text(path.read_text().replace(old, new))
    path.with_suffix(".new").replace(path)


def answer(client, **asked):
    return json.loads(client.post("/results", json=asked).text.splitlines()[-1])


def cost(client, **asked):
    found = answer(client, **asked)
    assert found["result"], found["notices"]
    return next(row[1]["value"] for row in found["result"]["outcomes"]["rows"] if "cost" in row[0]["text"].lower())


def test_results_and_diagram_follow_the_model_its_base_its_library_its_table_and_its_people(author, tmp_path):
    (tmp_path / "people.csv").write_text("age\n60\n")
    client = author(people=tmp_path / "people.csv")
    assert cost(client) == 2 * (30 + 3 + 50)
    assert client.get("/revision").json() == client.get("/revision").json()
    for name, old, new, yearly in [
        ("library.yaml", "3", "4", 40 + 3 + 60),
        ("tables/extra.csv", "b,2", "b,5", 40 + 6 + 60),
        ("base.yaml", "price: 10", "price: 20", 80 + 6 + 60),
        ("model.yaml", ".yaml", ".yaml\nparameters: {price: 1}", 4 + 6 + 60),
        ("people.csv", "60", "70", 4 + 6 + 70),
    ]:
        save(tmp_path / name, old, new)
        assert cost(client, people="starting") == 2 * yearly
    save(tmp_path / "base.yaml", "well", "thriving")
    assert "thriving" in client.get("/diagram.svg").text.lower()


def test_a_fault_shows_at_its_line_and_nothing_is_given_until_it_is_mended(author, tmp_path):
    client = author()
    for name, old, new, line in [("base.yaml", "* doses", "* dosez", 11), ("tables/extra.csv", "b,2", "b,two", 3)]:
        save(tmp_path / name, old, new)
        found = answer(client)
        assert found["result"] is None
        assert f"{name.split('/')[-1]}, line {line}" in found["notices"][0]["text"]
        for download in ("summary.xlsx", "results.csv", "overlay.yaml", "psa.csv"):
            assert client.post(f"/download/{download}", json={}).status_code == 422
        save(tmp_path / name, new, old)
        assert cost(client) == 166


def test_the_browser_follows_and_keeps_its_settings_and_people(author, browser, tmp_path):
    def shows(value):
        page.wait_for_selector(f'[data-state=current] #outcomes data[value="{value}"]', state="attached")

    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(180_000)
        page.goto(str(author().base_url))
        page.eval_on_selector_all("details:not([data-route])", "all => all.forEach(one => one.open = true)")
        page.fill("[name=price]", "100")
        page.set_input_files("#people-file", {"name": "p.csv", "mimeType": "text/csv", "buffer": b"age\n70\n80\n"})
        shows(2 * (300 + 3 + 75))
        # The fault is mended in a file that the model did not have before.
        save(tmp_path / "base.yaml", "library.yaml", "other.yaml")
        assert "2 | include: [other.yaml]" in page.wait_for_selector("[data-state=failed] .excerpt").inner_text()
        (tmp_path / "other.yaml").write_text("format: 1\nparameters: {doses: 5}\n")
        shows(2 * (500 + 3 + 75))
        assert page.input_value("[name=doses]") == "5"
        assert page.is_visible("[name=price]")
