"""Checks on the installed version of a library, made without importing it."""

import re
from functools import cache
from importlib.metadata import version


@cache
def at_least(package: str, *release: int) -> bool:
    return tuple(map(int, re.findall(r"\d+", version(package))[: len(release)])) >= release
