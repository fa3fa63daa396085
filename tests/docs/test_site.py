"""The site that `mkdocs build` wrote, opened from disk."""

import re

import pytest

from support import ROOT

SITE = ROOT / "site"
pytestmark = pytest.mark.skipif(not (SITE / "index.html").exists(), reason="run `mkdocs build` first")


def test_search_works_from_disk_and_asks_no_other_host(browser):
    page, asked = browser.new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((SITE / "index.html").as_uri())
    page.locator(".md-search__input").press_sequentially("Greville")
    page.locator("a.md-search-result__link[href*='methods-life-tables']").first.click()
    page.locator("math mfrac").first.wait_for()
    page.close()
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []


def test_the_gallery_has_every_bundled_model(cli):
    gallery = (SITE / "gallery.html").read_text(encoding="utf-8")
    models = re.findall(r"(?m)^(\w+),model,", cli("models", "--format", "csv").out)
    assert "hip" in models
    assert sorted(re.findall(r"lifeyears run (\w+)</code></p>\s*<table>", gallery)) == sorted(models)
    assert sorted(re.findall(r'src="diagrams/(\w+).svg"', gallery)) == sorted(models)
