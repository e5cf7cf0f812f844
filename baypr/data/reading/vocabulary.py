"""Look up words and patterns by their meaning in ``vocabulary.toml``."""

import re
import tomllib
from functools import cache
from importlib import resources

_TABLE = tomllib.loads(resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
MEANINGS = {*_TABLE["words"], *_TABLE["patterns"]}
MONTHS = {int(number): names.split() for number, names in _TABLE["months"].items()}
UNITS = {word: unit for unit, more in _TABLE["units"].items() for word in (unit, *more.split())}
IN_DAYS = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
IN_DAYS |= {"months": 365.25 / 12, "quarters": 365.25 / 4, "years": 365.25}


@cache
def words(*meanings: str) -> frozenset[str]:
    lists = " ".join(_TABLE["words"][meaning] for meaning in meanings)
    return frozenset(word.replace("_", " ") for word in lists.split())


@cache
def pattern(meaning: str) -> re.Pattern[str]:
    if meaning in _TABLE["words"]:
        return re.compile(rf"\b({'|'.join(map(re.escape, words(meaning)))})\b")
    return re.compile(re.sub(r"\n *", "", _TABLE["patterns"][meaning]), re.MULTILINE)


def mentions(text: str, *meanings: str) -> bool:
    return any(pattern(meaning).search(text) for meaning in meanings)


MISSING = words("missing") | {""}
