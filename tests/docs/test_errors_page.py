"""Every kind of error and warning has a line in the manual."""

import ast
import re

from support import ROOT

PAGE = (ROOT / "docs/errors.md").read_text(encoding="utf-8")


def codes():
    for path in (ROOT / "framework").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = getattr(node.func, "id", getattr(node.func, "attr", "")) if isinstance(node, ast.Call) else ""
            reports = name in ("error", "warn", "Fault", "Problem") or (
                name == "add" and "problems" in ast.unparse(node.func)
            )
            if reports and node.args and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value


def test_the_page_lists_exactly_the_codes():
    kinds = " ".join(re.findall(r"(?m)^\| (`.*?`) \|", PAGE))
    assert set(re.findall(r"[a-z-]+", kinds)) == set(codes())
