"""Turn a Markdown page into a notebook, so that the site runs its code and shows the output.

Every ``python`` block is run, and so is every line of an ``sh`` block that starts with ``baypr``.
A ``text`` block or an image directly after such a block is a copy of its output for those who read
the Markdown itself. The site leaves the copy out.
"""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?P<copy>(?:\n```text\n.*?^```\n|\n!\[[^\n]*\n)*)",
    re.MULTILINE | re.DOTALL,
)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def as_notebook(page: str) -> NotebookNode:
    cells = list(_cells(page))
    if any(cell.cell_type == "code" for cell in cells):
        setup = Path(__file__).with_name("kernel_setup.py").read_text("utf-8")
        cells.insert(0, new_code_cell(setup, metadata={"tags": ["remove-cell"]}))
        return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})
    return new_notebook(cells=cells, metadata={"mystnb": {"execution_mode": "off"}})


def _cells(page: str) -> Iterator[NotebookNode]:
    done = 0
    for block in _BLOCK.finditer(page):
        if block["language"] == "python":
            yield new_markdown_cell(page[done : block.start()])
            yield new_code_cell(block["code"].rstrip())
            done = block.end()
        elif commands := re.findall(r"^baypr (.*)", block["code"].replace("\\\n", ""), re.M):
            yield new_markdown_cell(page[done : block.start("copy")])
            calls = [f"run_command({shlex.split(each, comments=True)})" for each in commands]
            yield new_code_cell("\n".join(calls), metadata={"tags": ["remove-input"]})
            done = block.end()
    yield new_markdown_cell(page[done:])
