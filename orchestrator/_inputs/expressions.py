"""The texts of `constraints` and `where`. They are parsed, and never evaluated."""

import ast
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from simselect.policies._constraints import Constraint
from simselect.policies._problem import Array
from simselect.policies._region import Limits

from .._errors import suggest

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*%?"
SIGN = r"<=|>=|<|>"
TURNED = str.maketrans("<>", "><")
CONSTRAINT = re.compile(
    rf"(?:chance\s*\((?P<event>.*)\)|(?P<output>[^<>=]+?))\s*(?P<sign>{SIGN})\s*(?P<limit>{NUMBER})"
    rf"(?:\s*\+-\s*(?P<margin>{NUMBER}))?"
)
STRICTLY = 1e-7  # of the size of a limit's terms: how far inside it a strict comparison keeps


class BadExpression(ValueError):
    """The message says what is wrong with a text, and how to mend it."""


def _plain(text: str) -> str:
    for old, new in [("≤", "<="), ("≥", ">="), ("±", "+-"), ("+/-", "+-"), ("−", "-"), ("×", "*")]:
        text = text.replace(old, new)
    return text.strip()


def _number(text: str) -> float:
    number = float(text.rstrip("% ")) / (100 if "%" in text else 1)
    if not np.isfinite(number):
        raise BadExpression(f"{text} is too large. Give a finite number")
    return number


def _match(text: str) -> re.Match[str] | None:
    if turned := re.fullmatch(rf"({NUMBER})\s*({SIGN})\s*([^<>=]+|chance\s*\(.*\))", text):
        text = f"{turned[3]} {turned[2].translate(TURNED)} {turned[1]}"
    return CONSTRAINT.fullmatch(text)


def parse_constraint(text: str) -> Constraint:
    if not (match := _match(_plain(text))):
        raise BadExpression(
            f"{text!r} cannot be read. It should compare one output with a number, as in "
            '"in_time >= 0.8", "in_time >= 0.8 +- 0.005" or "chance(wait > 300) <= 0.05"'
        )
    limit, margin = _number(match["limit"]), _number(match["margin"] or "0")
    if margin < 0:
        raise BadExpression(f"{text!r} has a negative margin. Give its size, as in +- 0.005")
    if match["event"] is None:
        return Constraint(text.strip(), match["output"], match["sign"], limit, margin)
    if not (event := _match(match["event"].strip())) or event["event"] or event["margin"]:
        raise BadExpression(
            f"in {text!r}, chance(...) should compare one output with a number, "
            "as in chance(wait > 300)"
        )
    if not 0 < limit < 1:
        raise BadExpression(
            f"{text!r} compares a chance with {limit:g}, which no number of runs can settle. "
            "Give a limit between 0 and 1, such as 0.05"
        )
    happens = event["sign"], _number(event["limit"])
    return Constraint(text.strip(), event["output"], match["sign"], limit, margin, happens)


def parse_limits(texts: Sequence[str], sizes: dict[str, float | None]) -> Limits:
    """`sizes` has each attribute's largest magnitude, or None if it is not a number."""
    rows = [row for text in texts for row in _limit_rows(text, sizes)]
    return Limits(*map(np.array, zip(*rows, strict=True)))


def _limit_rows(text: str, sizes: dict[str, float | None]) -> list[tuple[Array, float, float]]:
    names = list(sizes)
    source = re.sub(r"(?<![<>=!])=(?!=)", "==", _plain(text))
    # An attribute may be a keyword or hold spaces, so each is replaced by its number.
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    source = re.sub(rf"(?<![\w.])({known})(?![\w.])", lambda m: f"_{names.index(m[0])}", source)
    unreadable = BadExpression(
        f"{text!r} cannot be read. It should compare sums of attributes, each times a number, "
        'as in "early + 2 * late <= 20"'
    )

    def linear(node: ast.expr) -> Array:
        """The coefficients, and then the constant."""
        match node:
            case ast.Constant(value=int(number) | float(number)) if abs(number) < 1e300:
                return np.append(np.zeros(len(names)), number)
            case ast.Name(id=name) if not re.fullmatch(r"_\d+", name) or int(name[1:]) >= len(
                names
            ):
                raise BadExpression(
                    f"in {text!r}, there is no attribute {name!r}; {suggest(name, names)}"
                )
            case ast.Name(id=name) if sizes[names[int(name[1:])]] is None:
                raise BadExpression(
                    f"in {text!r}, {names[int(name[1:])]} is not a number. Limit only numbers"
                )
            case ast.Name(id=name):
                return np.eye(len(names) + 1)[int(name[1:])]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return linear(node.operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=ast.Add() | ast.Sub() as sign):
                return linear(node.left) + linear(node.right) * (
                    -1 if isinstance(sign, ast.Sub) else 1
                )
            case ast.BinOp(op=ast.Mult()):
                left, right = linear(node.left), linear(node.right)
                if not (left[:-1].any() and right[:-1].any()):
                    return left * right[-1] if left[:-1].any() else right * left[-1]
            case ast.BinOp(op=ast.Div()) if (right := linear(node.right))[-1] and not right[
                :-1
            ].any():
                return linear(node.left) / right[-1]
        raise unreadable

    try:
        tree = ast.parse(source, mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise unreadable
        sides = list(map(linear, [tree.left, *tree.comparators]))
    except (SyntaxError, RecursionError, MemoryError):
        raise unreadable from None
    rows = []
    for sign, (left, right) in zip(tree.ops, pairwise(sides), strict=True):
        normal, bound = (left - right)[:-1], (right - left)[-1]
        if not normal.any() or not isinstance(sign, ast.Lt | ast.LtE | ast.Gt | ast.GtE | ast.Eq):
            raise unreadable
        size = np.abs(normal) @ [each or 0 for each in sizes.values()]
        inside = STRICTLY * size * isinstance(sign, ast.Lt | ast.Gt)
        lower = -np.inf if isinstance(sign, ast.Lt | ast.LtE) else bound + inside
        rows.append(
            (normal, lower, np.inf if isinstance(sign, ast.Gt | ast.GtE) else bound - inside)
        )
    return rows
