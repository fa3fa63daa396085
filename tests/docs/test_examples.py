"""Runs every example of the manual, each page in an empty folder.

A block whose first line is `# file: NAME` is saved. Lines of a `sh` block that start with `lifeyears` are run, and a
`text` block after it is an excerpt of what they print. `python` blocks are run. `<!-- not run -->` skips a block,
`<!-- fails -->` expects exit code 1, and `<!-- needs: PATH -->` copies a file of the reference data.
"""

import re
import shlex
import shutil

import pytest

from support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^(?:<!-- (not run|fails) -->\n+)?```(\w*)[^\n]*\n(.*?)^```$")


def squeezed(text):
    return "".join(text.split())


@pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, cli):
    text = page.read_text(encoding="utf-8")
    for needed in re.findall(r"<!-- needs: (\S+) -->", text):
        shutil.copy(shared(needed), tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed, names = None, {}
    for mark, language, body in BLOCK.findall(text):
        saved = re.match(r"# file: (\S+)\n", body)
        if language == "text" and printed and not mark and not saved:
            for line in body.splitlines():
                assert squeezed(line) in squeezed(printed), f"{line!r} is not in:\n{printed}"
        printed = None
        if mark == "not run":
            continue
        if saved:
            (tmp_path / saved[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / saved[1]).write_text(body[saved.end() :], encoding="utf-8")
        elif language == "sh":
            lines = [line for line in body.replace("\\\n", " ").splitlines() if line.startswith("lifeyears ")]
            done = [cli(*shlex.split(line, comments=True)[1:], expect=int(mark == "fails")) for line in lines]
            printed = "".join(one.out + one.err for one in done)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)\s]+)\)", text)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page():
    assert "(docs/index.md)" in PAGES[0].read_text(encoding="utf-8")
    index = (ROOT / "docs/index.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.name})" not in index] == ["index.md"]
