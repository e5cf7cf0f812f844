"""The manual's code runs, and its links lead somewhere."""

import inspect
import re
import shlex
from pathlib import Path
from typing import Any

import pytest
from matplotlib import pyplot

import baypr as bp
from baypr.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@every_page
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for i, block in enumerate(blocks(page, "python")):
        exec(compile(block, f"{page.name}, block {i + 1}", "exec"), namespace)
    pyplot.close("all")
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for line in (line for line in lines if line.startswith("baypr ")):
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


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
