"""Run unseen before each page, so that it shows what a script would print and draw."""

import logging
import os
import textwrap
import warnings

import matplotlib
import pandas
from IPython import get_ipython

os.environ["COLUMNS"] = "100"
pandas.set_option("display.width", 100, "display.max_columns", None, "display.precision", 4)

shell = get_ipython()
shell.ast_node_interactivity = "none"
shell.run_line_magic("matplotlib", "inline")
matplotlib.rcParams["figure.figsize"] = 6.4, 3.8
publish = shell.display_pub.publish


def publish_only_figures(data, *args, **kwargs):
    """Leave out progress bars."""
    if "image/png" in data:
        publish(data, *args, **kwargs)


def without_source_line(message, category, *_):
    return textwrap.fill(f"{category.__name__}: {message}", 100, subsequent_indent="  ") + "\n"


def run_command(arguments):
    from baypr.cli import main

    if main(arguments) != 0:
        raise RuntimeError(f"baypr {' '.join(arguments)} failed.")


shell.display_pub.publish = publish_only_figures
warnings.formatwarning = without_source_line
warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
warnings.filterwarnings("ignore", message=".*ipywidgets")
logging.disable(logging.INFO)
