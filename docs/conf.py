"""Sphinx reads from the project's root, so that the manual's links also work in a checkout."""

from pathlib import Path

project = html_title = "baypr"
root_doc = "docs/index"
include_patterns = ["README.md", "docs", "docs/**", "examples", "examples/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
nb_execution_mode = "off"
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
html_theme = "sphinx_book_theme"


def setup(app):
    def add_front_door(app, error):
        forward = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
        Path(app.outdir, "index.html").write_text(forward)

    app.connect("build-finished", add_front_door)
