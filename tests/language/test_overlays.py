"""Overlays, libraries, and the warnings that `check` gives."""

import pytest

import lifeyears
from support import write_model

BASE = """
    parameters:
      price: {value: 10, unit: GBP}
      share: {file: tables/share.csv, by: [sex]}
      spare: 1
    formulas:
      spend: price * sum(share, over = sex)
    outcomes: [spend]
    strategies: {first: {}, second: {set: {price: price * 2}}}
    checks: [{expect: {spend: 10}}]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "base/tables").mkdir(parents=True)
    (tmp_path / "base/tables/share.csv").write_text("sex,share\nmen,0.4\nwomen,0.6\n")
    write_model(tmp_path / "base", BASE)
    (tmp_path / "mine").mkdir()
    return tmp_path / "mine"


def overlay(folder, text):
    return lifeyears.load(write_model(folder, "extends: ../base/model.yaml\n" + text))


def test_mappings_merge_in_the_bases_order_and_null_removes(folder):
    model = overlay(folder, "parameters: {price: {value: 7}, spare: null}\nstrategies: {third: {}, first: {}}")
    assert model.parameters == ("price", "share")
    assert list(model.run().itertuples(index=False)) == [("first", 7), ("second", 14), ("third", 7)]
    assert "check 1" not in set(model.test().check)


def test_paths_start_at_the_file_that_names_them(folder):
    (folder / "own.csv").write_text("sex,share\nmen,1\nwomen,2\n")
    assert overlay(folder, "parameters: {share: {file: own.csv}}").run().spend[0] == 30


def test_a_misspelt_name_in_an_overlay_is_not_ignored(folder):
    with pytest.warns(lifeyears.LifeyearsWarning, match="Did you mean `price`"):
        overlay(folder, "parameters: {prise: 7}")
    with pytest.raises(lifeyears.LifeyearsError, match="no `spaer` to remove"):
        overlay(folder, "parameters: {spaer: null}")


def test_settings_apply_before_a_strategy(folder):
    assert list(overlay(folder, "").run(set={"price": 3}).spend) == [3, 6]


def test_tables_outside_the_models_folders_need_the_users_say_so(folder, cli):
    (folder.parent / "private.csv").write_text("sex,share\nmen,1\nwomen,1\n")
    (folder / "link.csv").symlink_to(folder.parent / "private.csv")
    for name in ("../private.csv", "link.csv", folder.parent / "private.csv"):
        path = write_model(folder, f"extends: ../base/model.yaml\nparameters: {{share: {{file: {name}}}}}")
        assert "outside the model's folder" in cli("run", path, expect=1).err
        assert "first,20" in cli("run", path, "--allow", folder.parent, "--format", "csv").out


def test_only_yaml_files_can_be_extended_and_nothing_is_fetched(folder):
    for text in ("extends: ../base/tables/share.csv", "include: [https://example.org/library.yaml]"):
        with pytest.raises(lifeyears.LifeyearsError, match="missing-file"):
            lifeyears.load(write_model(folder, text))


def test_a_library_says_what_it_needs_and_is_never_silently_overridden(tmp_path):
    write_model(tmp_path, "needs: {age: in years}\nformulas: {older: age + 1}\ninputs: {age: 1}", "library.yaml")
    start = "include: [library.yaml]\noutcomes: [older]\n"
    assert lifeyears.load(write_model(tmp_path, start + "inputs: {age: 40}")).run().older[0] == 41
    with pytest.raises(lifeyears.LifeyearsError, match=r"(?s)needs `age`.*in years") as failure:
        lifeyears.load(write_model(tmp_path, start))
    assert len(failure.value.problems) == 1
    with pytest.raises(lifeyears.LifeyearsError, match="`older` is also defined"):
        lifeyears.load(write_model(tmp_path, start + "inputs: {age: 40}\nformulas: {older: 1}"))


def test_right_sides_see_the_values_without_the_strategy(tmp_path):
    text = "inputs: {a: 1, b: 2}\noutcomes: [a, b]\nstrategies: {swap: {set: {a: b, b: a}}}"
    assert list(lifeyears.load(write_model(tmp_path, text)).run().iloc[0]) == ["swap", 2, 1]


def test_a_library_reads_its_own_tables_but_does_not_open_its_folder(tmp_path):
    for name in ("mine", "theirs"):
        (tmp_path / name).mkdir()
    (tmp_path / "theirs/share.csv").write_text("share\n0.5\n")
    write_model(tmp_path / "theirs", "needs: {}\nparameters: {share: {file: share.csv}}", "library.yaml")
    start = "include: [../theirs/library.yaml]\noutcomes: [share]\n"
    assert lifeyears.load(write_model(tmp_path / "mine", start)).run().share[0] == 0.5
    with pytest.raises(lifeyears.LifeyearsError, match="outside the model's folder"):
        lifeyears.load(write_model(tmp_path / "mine", start + "parameters: {peek: {file: ../theirs/share.csv}}"))
