"""The ``baypr`` command.

``arguments.py`` defines the options, ``inputs.py`` loads the data, and ``commands.py`` runs each
subcommand. Slow imports wait until a subcommand runs, so that ``--help`` is quick.
"""

import os
import re
import sys
from collections.abc import Sequence

from .arguments import in_flags, parser, with_sides


def _one_line(error: Exception) -> str:
    text = (
        f"{error.strerror}: {error.filename}"
        if isinstance(error, OSError) and error.filename
        else str(error)
    )
    if type(error).__name__ != "ValueError":
        text = in_flags(text)
    return re.sub(r" (?=[.,;](\s|$))", "", " ".join(text.split()))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status, which is 2 for invalid input."""
    arguments = parser().parse_args(with_sides(sys.argv[1:] if argv is None else argv))
    from ..messages import collected, ignoring
    from . import commands

    try:
        # Each result prints its own warnings, and the user cannot act on those of the libraries.
        with collected(), ignoring("arviz|pymc|pytensor|nutpie|numba"):
            print(getattr(commands, arguments.command)(arguments), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"baypr: {_one_line(error)}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "baypr: there is not enough memory. Merge equal rows, or ask for less.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        print("baypr: interrupted.", file=sys.stderr)
        return 130
    return 0
