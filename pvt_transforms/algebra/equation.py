"""An equation: its shape, written as the paper prints it, and its named coefficients."""

import math
import re
from collections.abc import Mapping

from pvt_transforms.algebra.text import number_text
from pvt_transforms.algebra.tree import Node, lines_of, op, parse

_NAME = re.compile(r"\b[A-Za-z_]\w*")


class Equation:
    """`Equation("Pb = a*Rsb + b", a=3.205, b=157.27)`. A coefficient may be another equation."""

    def __init__(self, shape: str, /, **coefficients: "float | Equation") -> None:
        if unused := coefficients.keys() - set(_NAME.findall(shape)):
            raise ValueError(f"{', '.join(sorted(unused))} not used in {shape}")
        self.shape = shape
        self.coefficients = coefficients
        self.tree: Node = parse(
            shape,
            {name: value.tree if isinstance(value, Equation) else float(value) for name, value in coefficients.items()},
        )

    def lines(self) -> list[str]:
        """The shape with the numbers written in, after the lines of the equations that it takes as coefficients."""
        parts = []
        for name, value in self.coefficients.items():
            if isinstance(value, Equation):
                *steps, last = value.lines()
                parts += [*steps, f"{name} = {last.partition(' = ')[2]}"]
        lines = (_NAME.sub(self._written, line) for line in lines_of(self.shape))
        return parts + [line.replace("+ -", "- ").replace("- -", "+ ") for line in lines]

    def _written(self, name: re.Match[str]) -> str:
        value = self.coefficients.get(name[0])
        return number_text(value) if isinstance(value, int | float) else name[0]


LIGHTER = math.inf


class ByApi:
    """An equation for each class of oil, keyed by the highest API gravity of the class."""

    def __init__(self, classes: Mapping[float, Equation]) -> None:
        *heavier, (_, lightest) = self.classes = sorted(classes.items())
        self.tree: Node = lightest.tree
        for limit, equation in reversed(heavier):
            self.tree = op("if", op("<=", "API", float(limit)), equation.tree, self.tree)

    def lines(self) -> list[str]:
        lines = []
        lower = None
        for limit, equation in self.classes:
            above = f"{lower:g} < " if lower else ""
            lines.append(f"API > {lower:g}:" if limit == LIGHTER else f"{above}API <= {limit:g}:")
            lines += [f"    {line}" for line in equation.lines()]
            lower = limit
        return lines
