"""Which release of a library is installed, found without importing it."""

import re
from functools import cache
from importlib.metadata import version


@cache
def at_least(package: str, *release: int) -> bool:
    return tuple(map(int, re.findall(r"\d+", version(package))[: len(release)])) >= release
