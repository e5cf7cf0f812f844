"""Sphinx reads from the project's root, so that the manual's links also work in a checkout."""

import sys
import textwrap
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "baypr"
root_doc = "docs/index"
include_patterns = ["README.md", "docs", "docs/**", "examples", "examples/*.ipynb"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]

# Each page is run as a notebook. The notebooks in examples/ show their stored outputs.
nb_custom_formats = {".md": "pages.as_notebook"}
nb_execution_mode = "force"
nb_execution_excludepatterns = ["*.ipynb"]
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_merge_streams = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
numpydoc_show_class_members = False
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_theme_options = {"navbar_persistent": [], "use_download_button": False}
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so the formulas need no network."""
    mathml = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    translator.body.append(mathml.replace("<mo>&ApplyFunction;", '<mo rspace="0.2em">&af;'))
    raise nodes.SkipNode


def wrap_printed_sentences(app, doctree):
    """Wrap long sentences in the code's output. A wide table keeps its rows, and scrolls."""
    for block in doctree.findall(nodes.literal_block):
        if "output" in block["classes"]:
            block.rawsource = "\n".join(
                line if "  " in line else textwrap.fill(line, 100, subsequent_indent="  ")
                for line in block.astext().splitlines()
            )
            block[:] = [nodes.Text(block.rawsource)]


def add_front_page(app, error):
    forward = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(forward)


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("doctree-read", wrap_printed_sentences)
    app.connect("build-finished", add_front_page)
