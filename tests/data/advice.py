"""Following a refusal's advice as a user would."""

import ast
import re

from baypr import DataError

_OPTION = re.compile(r"(\w+)=('[^']*'|-?\d+(?![\w-])|[A-Z][A-Z-]+)")


def offered(error):
    """Each set of options that it suggests, in order, but for those with a blank to fill in."""
    choices, end, advice = [], 0, re.sub(r"\(with .*?\)", "", error.advice)
    for found in _OPTION.finditer(advice):
        if not (choices and advice[end : found.start()] == " and "):
            choices.append({})
        choices[-1][found[1]], end = found[2], found.end()
    filled = [each for each in choices if not any(text[0].isupper() for text in each.values())]
    return [{name: ast.literal_eval(text) for name, text in each.items()} for each in filled]


def follow(read, options, asked=()):
    """The data at the end of every path of advice. No path may meet a refusal twice."""
    try:
        return [read(**options)]
    except DataError as error:
        refusal = error
    assert str(refusal) not in asked, f"{options} goes round in a circle: {refusal}"
    paths = (follow(read, options | each, (*asked, str(refusal))) for each in offered(refusal))
    return [data for path in paths for data in path]
