"""Trees as native polars expressions, with every shared part computed once."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from pvt_transforms.algebra.logarithms import in_logarithms
from pvt_transforms.algebra.tree import Node, Op, names_in, op

POLARS: dict[str, Callable[..., pl.Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "and": operator.and_,
    "exp": pl.Expr.exp,
    "ln": pl.Expr.log,
    "sqrt": pl.Expr.sqrt,
    "known": pl.Expr.is_not_null,
    "between": pl.Expr.is_between,
    "or_true": lambda test: test.fill_null(True),
    "either": pl.coalesce,
    "only_if": lambda test, value: pl.when(test).then(value),
    # Unlike polars' own, these are blank where a deciding value is.
    "if": lambda test, then, otherwise: pl.when(test).then(then).when(~test).then(otherwise),
    "min": lambda a, b: pl.when(a <= b).then(a).when(a > b).then(b),
    "max": lambda a, b: pl.when(a >= b).then(a).when(a < b).then(b),
}
_TESTS = {"<", "<=", ">", ">=", "and", "known", "between", "or_true"}


# The stages already share all that can be shared. Looking for more would take longer than a small frame takes to run.
_AS_WRITTEN = pl.QueryOptFlags.none()


class _Program(NamedTuple):
    stages: list[list[pl.Expr]]
    results: list[pl.Expr]
    scratch: list[str]


def evaluate(frame: pl.LazyFrame, trees: Mapping[str, Node], filled: Collection[str]) -> pl.LazyFrame:
    """Add a column for each tree. Its names are columns; one that is not in `filled` is blank.

    A result is null where an input that it needs is blank, and NaN or infinite where the formula breaks.
    """
    program = _compile(tuple(trees.items()), frozenset(filled))
    for stage in program.stages:
        frame = frame.with_columns(stage)
    return frame.with_columns(program.results).drop(program.scratch)


def computed(frame: pl.DataFrame, trees: Mapping[str, Node], filled: Collection[str]) -> pl.DataFrame:
    """Only the trees' columns, at once."""
    query = evaluate(frame.lazy(), trees, filled).select(*trees)
    return query.collect(engine="in-memory", optimizations=_AS_WRITTEN)


def as_expression(node: Node, column: Callable[[str], pl.Expr] = pl.col) -> pl.Expr:
    """A tree as one expression, in which nothing is shared. `column` reads a name."""

    def expression(node: Node) -> pl.Expr:
        if isinstance(node, Op):
            return POLARS[node.name](*map(expression, node.args))
        return column(node) if isinstance(node, str) else pl.lit(node, pl.Float64)

    return expression(in_logarithms(node))


def as_staged_expression(node: Node, column: Callable[[str], pl.Expr]) -> pl.Expr:
    """As `as_expression`, for a large tree. Its inputs and its shared parts are the fields of a struct."""
    if not (names := names_in(node)):
        return as_expression(node)
    program = _compile((("__result", node),), frozenset(names), pl.field)
    fields = pl.struct(column(name).alias(name) for name in names)
    for stage in (*program.stages, program.results):
        fields = fields.struct.with_fields(stage)
    return fields.struct.field("__result")


@lru_cache(maxsize=1024)
def _compile(
    trees: tuple[tuple[str, Node], ...], filled: frozenset[str], read: Callable[[str], pl.Expr] = pl.col
) -> _Program:
    pruned = {name: _without_blanks(tree, filled) for name, tree in trees}
    live = {name: in_logarithms(tree) for name, tree in pruned.items() if tree is not None}
    uses: Counter[Node] = Counter()
    stages: defaultdict[int, list[pl.Expr]] = defaultdict(list)
    shared: dict[Node, tuple[str, int]] = {}

    def count(node: Node) -> None:
        uses[node] += 1
        if isinstance(node, Op) and uses[node] == 1:
            for arg in node.args:
                count(arg)

    def emit(node: Node) -> tuple[pl.Expr, int]:
        """The expression, and how many stages must come before it."""
        if not isinstance(node, Op):
            return read(node) if isinstance(node, str) else pl.lit(node, pl.Float64), 0
        if node not in shared:
            args, depths = zip(*map(emit, node.args), strict=True)
            expression, depth = POLARS[node.name](*args), max(depths)
            if uses[node] == 1:
                return expression, depth
            shared[node] = f"__shared_{len(shared)}", depth + 1
            stages[depth].append(expression.alias(shared[node][0]))
        return read(shared[node][0]), shared[node][1]

    for tree in live.values():
        count(tree)
    results = [
        (emit(live[name])[0] if name in live else pl.lit(None, _type_of(tree))).alias(name) for name, tree in trees
    ]
    return _Program([stages[depth] for depth in sorted(stages)], results, [name for name, _ in shared.values()])


def _type_of(node: Node) -> type[pl.DataType]:
    if isinstance(node, Op) and node.name in ("if", "only_if"):
        return _type_of(node.args[1])
    return pl.Boolean if isinstance(node, Op) and node.name in _TESTS else pl.Float64


@lru_cache(maxsize=16384)
def _without_blanks(node: Node, filled: frozenset[str]) -> Node | None:
    """Drop the work that a wholly blank column makes pointless. None is a result that is always blank."""
    if not isinstance(node, Op):
        return None if isinstance(node, str) and node not in filled else node
    args = [_without_blanks(arg, filled) for arg in node.args]
    known = [arg for arg in args if arg is not None]
    if len(known) == len(args):
        return op(node.name, *known)
    match node.name, args:
        case "either", _:
            return known[0] if known else None
        case "and", [first, None] if isinstance(node.args[1], Op) and node.args[1].name == "or_true":
            return first
        case "if", [Op(sign, operands) as test, _, otherwise] if len(known) == 2:
            opposite = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}[sign]
            return op("only_if", test if otherwise is None else Op(opposite, operands), known[1])
    return None
