"""Rewrite products of powers as one `exp` of a sum of logarithms.

A power costs polars about ten times a multiplication. Rewritten, an input's logarithm is taken once for
the whole catalogue and a power law costs one `exp`. Factors such as Rsb^31.6 cannot overflow either.
"""

import math
from functools import lru_cache, reduce

from pvt_transforms.algebra.tree import Node, Op, op

_WHOLE_POWERS = (2.0, 3.0, 4.0)


@lru_cache(maxsize=8192)
def in_logarithms(node: Node) -> Node:
    match node:
        case Op("^", (base, float() as times)) if times in _WHOLE_POWERS:
            # The base of a whole power may be negative, so it has no logarithm.
            return reduce(lambda a, b: op("*", a, b), [in_logarithms(base)] * int(times))
        case Op("*" | "/" | "^" | "exp"):
            return _product(node)
        case Op("ln", (arg,)):
            return _ln(arg)
        case Op("log", (arg,)):
            return op("*", _ln(arg), 1 / math.log(10))
        case Op(name, args):
            return _one_exp(op(name, *map(in_logarithms, args)))
    return node


def _one_exp(node: Node) -> Node:
    match node:
        case Op("if", (test, Op("exp", (then,)), Op("exp", (otherwise,)))):
            return op("exp", op("if", test, then, otherwise))
    return node


def _factors(node: Node, sign: str = "*") -> list[tuple[str, Node]]:
    match node:
        case Op("*", (left, right)):
            return _factors(left, sign) + _factors(right, sign)
        case Op("/", (left, right)):
            return _factors(left, sign) + _factors(right, "/" if sign == "*" else "*")
    return [(sign, node)]


def _is_power(node: Node) -> bool:
    return isinstance(node, Op) and (node.name == "exp" or (node.name == "^" and node.args[1] not in _WHOLE_POWERS))


def _product(node: Node) -> Node:
    exponent: Node | None = None
    plain: list[tuple[str, Node]] = []
    scale: Node = 1.0
    for sign, factor in _factors(node):
        if isinstance(factor, float):
            scale = op(sign, scale, factor)
        elif not _is_power(factor):
            plain.append((sign, in_logarithms(factor)))
        elif exponent is None:
            exponent = _ln(factor) if sign == "*" else op("*", -1.0, _ln(factor))
        else:
            exponent = op("+" if sign == "*" else "-", exponent, _ln(factor))
    if exponent is not None:
        if isinstance(scale, float) and scale > 0 and scale != 1:
            exponent, scale = op("+", exponent, math.log(scale)), 1.0
        plain.append(("*", op("exp", exponent)))
    product = scale
    for sign, factor in plain:
        product = factor if product == 1.0 and sign == "*" else op(sign, product, factor)
    return product


def _ln(node: Node) -> Node:
    match node:
        case float() if node > 0:
            return math.log(node)
        case Op("*" | "/" as sign, (left, right)) if not any(
            isinstance(factor, float) and factor <= 0 for _, factor in _factors(node)
        ):
            return op("+" if sign == "*" else "-", _ln(left), _ln(right))
        case Op("^", (base, exponent)) if _is_power(node):
            return op("*", in_logarithms(exponent), _ln(base))
        case Op("exp", (arg,)):
            return in_logarithms(arg)
    return op("ln", in_logarithms(node))
