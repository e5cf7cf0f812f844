"""Parsing a formula into a tree with R's operator precedence, and writing a tree as a label."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_NAME, _NUMBER = r"`[^`]*`|[^\W\d][\w.]*", r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NAME}|{_NUMBER}|\*\*|%in%|[<>=!]=|\S")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LOOSEST_FIRST = ("|", " ".join(COMPARISONS), "+ -", "* /", "%in%", ":", "sign", "**")
_RANK = {symbol: rank for rank, each in enumerate(_LOOSEST_FIRST) for symbol in each.split()}
_FLAGS = {"True": True, "False": False, "TRUE": True, "FALSE": False}
POWER_ADVICE = "raise only a column to a power, with any minus in parentheses, as in -(x ** 2)"


class Unreadable(ValueError):
    """The reason why a formula is refused."""


class Node(NamedTuple):
    kind: str
    """``column``, ``number``, ``call``, ``option``, ``sign``, or a binary operator's symbol."""
    value: Any = None
    parts: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def columns(self) -> list[str]:
        return [node.value for node in self.walk() if node.kind == "column"]

    def label(self, brackets: bool = True) -> str:
        """Return the expression as text, with only the necessary brackets, or else with none."""
        texts = [part.label(brackets) for part in self.parts]
        if self.kind == "call":
            return f"{self.value}({', '.join(texts)})"
        if self.kind == "option":
            return f"{self.value}={texts[0]}"
        if not texts:
            return str(self.value)
        rank = _RANK[self.kind]
        last = _RANK["sign"] if self.kind == "**" else rank + (self.kind not in ("+", "*", "sign"))
        for i, least in ((0, rank + (self.kind == "**")), (-1, last))[-len(texts) :]:
            if brackets and _RANK.get(self.parts[i].kind, least) < least:
                texts[i] = f"({texts[i]})"
        return self.value + texts[0] if self.kind == "sign" else f" {self.kind} ".join(texts)


class Parser:
    def __init__(self, text: str, powers_from_left: bool = False) -> None:
        self._tokens = ["", *("**" if t == "^" else t for t in _TOKEN.findall(text)[::-1])]
        self._powers_from_left, self._open_calls = powers_from_left, 0
        if "~" in self._tokens:
            raise Unreadable("leave out the ~ and what is before it, which is always the life")

    def tree(self) -> Node:
        # A random effect needs brackets, or its | would apply to every term before it.
        return self._closed(self._expression(_RANK["|"] + 1), "")

    def _take(self, *symbols: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in symbols else ""

    def _closed(self, node: Node, end: str) -> Node:
        if (token := self._tokens.pop()) == end:
            return node
        if token == "|":
            raise Unreadable("put brackets round a random effect, as in (1 | batch)")
        if token == "(" or re.fullmatch(f"{_NAME}|{_NUMBER}", token):
            raise Unreadable(f"an operator such as + is missing before {token}")
        raise Unreadable(f"{token} is not allowed there" if token else "a bracket is not closed")

    def _expression(self, least: int = 0, exponent: bool = False) -> Node:
        left = self._operand(exponent)
        while self._tokens[-1] != "sign" and (rank := _RANK.get(self._tokens[-1], -1)) >= least:
            symbol = self._tokens.pop()
            from_right = symbol == "**" and self._open_calls and not self._powers_from_left
            right = self._expression(rank + (not from_right), symbol == "**")
            left = Node(symbol, None, (left, right))
        return left

    def _operand(self, exponent: bool = False) -> Node:
        token = self._tokens.pop()
        if token in ("+", "-"):
            whole = exponent and not self._powers_from_left
            part = self._expression(_RANK["**"], True) if whole else self._operand(exponent)
            if self._open_calls and self._tokens[-1] == "**" and not exponent:
                raise Unreadable(POWER_ADVICE)
            return Node("sign", token, (part,))
        if token == "(":
            return self._closed(self._expression(), ")")
        if re.fullmatch(_NUMBER, token):
            return Node("number", int(token) if token.isdigit() else float(token))
        if not re.fullmatch(_NAME, token):
            raise Unreadable(f"{token} is not allowed there" if token else "it ends too soon")
        if not self._take("("):
            return Node("column", token.strip("`"))
        self._open_calls += 1
        arguments = [] if self._tokens[-1] == ")" else [self._argument()]
        while self._take(","):
            arguments.append(self._argument())
        self._open_calls -= 1
        arguments.sort(key=lambda argument: argument.kind == "option")
        return self._closed(Node("call", token, tuple(arguments)), ")")

    def _argument(self) -> Node:
        node = self._expression()
        if node.kind != "column" or not self._take("="):
            return node
        flag = node.value == "kelvin" and self._take(*_FLAGS)
        value = Node("number", _FLAGS[flag]) if flag else self._operand()
        return Node("option", node.value, (value,))
