"""A tree as one line of text that a spreadsheet accepts."""

from pvt_transforms.algebra.tree import Node

_BINDING = {"<": 0, "<=": 0, ">": 0, ">=": 0, "+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
_FUNCTIONS = {"log": "LOG10"}


def number_text(number: float) -> str:
    return f"{number:.12g}"


def spreadsheet_text(node: Node) -> str:
    return _text(node, 0)


def _text(node: Node, tightest_around: int) -> str:
    if isinstance(node, str):
        return node
    if isinstance(node, float):
        # Spreadsheets bind a leading minus tighter than a power, and papers do not.
        return f"({number_text(node)})" if node < 0 and tightest_around > 1 else number_text(node)
    if node.name not in _BINDING:
        function = _FUNCTIONS.get(node.name, node.name.upper())
        return f"{function}({', '.join(_text(arg, 0) for arg in node.args)})"
    sign, (left, right) = node.name, node.args
    if sign in "+-" and isinstance(right, float) and right < 0:
        sign, right = "+" if sign == "-" else "-", -right
    binding = _BINDING[sign]
    gap = " " if binding < 2 else ""
    text = f"{_text(left, binding + (sign == '^'))}{gap}{sign}{gap}{_text(right, binding + 1)}"
    return f"({text})" if binding < tightest_around else text
