"""The manual's links lead somewhere, and the API is documented. The site runs the pages' code."""

import inspect
import re
from pathlib import Path
from typing import Any

import pytest

import baypr as bp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def public_functions():
    for name in bp.__all__:
        found = getattr(bp, name)
        members = (
            [found]
            if inspect.isfunction(found)
            else [getattr(found, k) for k in dir(found) if k[0] != "_"]
        )
        yield from (
            each
            for each in members
            if inspect.isroutine(each)
            and (getattr(each, "__module__", None) or "").startswith("baypr")
        )


def test_every_public_function_documents_its_parameters_and_result():
    for function in public_functions():
        text = inspect.getdoc(function)
        assert "Returns\n-------" in text, function
        for name, given in inspect.signature(function).parameters.items():
            assert name == "self" or re.search(
                rf"^[\w*, ]*\b{name}\b", text.partition("Parameters\n")[2], re.M
            ), (function, name)
            assert name not in ("family", "data") or given.annotation is not Any, function
