"""Digits into a number. Nothing else in the reader does that, apart from polars on cells of plain digits."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

DIGITS = (
    r"[-+−–]?(?:\d{1,3}(?:[ \u00a0\u202f'’]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?:[eE][-+−]?\d+|[dD][-+]\d+| ?[x×*·] ?10\^?[-+−]\d+)?"
)
_OTHER = {".": ",", ",": "."}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_POWER = re.compile(r"[dD]|[x×*·]10\^?")
_AS_PLAIN = str.maketrans("−–", "--", " \u00a0\u202f'’")
_SWAPPED = str.maketrans(".,", ",.")
# A column's values lie within this factor of one another, near enough to tell 1.321 from 1321.
_REACH = 20


@lru_cache(maxsize=4096)
def number_in(digits: str, decimal: str = ".") -> float | None:
    """None if it is no number with that decimal mark. The other mark may part thousands."""
    digits = _POWER.sub("e", digits.translate(_AS_PLAIN))
    digits = digits if decimal == "." else digits.translate(_SWAPPED)
    try:
        return float(digits.replace(",", "") if _GROUPED.fullmatch(digits) else digits)
    except ValueError:
        return None


def _marks_of(digits: str) -> list[str]:
    return [mark for mark in _OTHER if number_in(digits, mark) is not None]


def votes_of(cells: Iterable[str]) -> Counter[str]:
    """How many of the cells can be read with one decimal mark only."""
    return Counter(marks[0] for marks in map(_marks_of, filter(_has_mark, cells)) if len(marks) == 1)


def winner(votes: Counter[str]) -> str | None:
    return None if votes["."] == votes[","] else max(_OTHER, key=votes.__getitem__)


@dataclass(frozen=True)
class Notation:
    """How one column writes its numbers."""

    decimal: str = "."
    # Whether a number could be one of the column's.
    fits: Callable[[float], bool] = math.isfinite
    # Whether the other mark is known to part thousands, and not to be a slip.
    groups: bool = True
    # A cell that nothing in the source tells how to read.
    open_cell: str | None = None

    def read(self, digits: str) -> tuple[float | None, bool]:
        """The number, and whether its writer slipped into the other mark."""
        own, other = number_in(digits, self.decimal), _OTHER[self.decimal]
        slipped = number_in(digits, other) if other in digits else None
        if slipped is None or not self.fits(slipped):
            return own, False
        if own is None or not self.fits(own):
            return slipped, True
        return (own if self.groups else None), False


def notation_of(
    cells: Sequence[str], stored: Sequence[float], around: str | None, usual: Callable[[float], bool], last: str | None
) -> Notation:
    """A column's, by its `cells` of text and its `stored` numbers.

    Where they leave the mark open, it is that `around` the column, or the one that gives `usual` values, or `last`.
    """
    either = [digits for digits in cells if _has_mark(digits) and len(_marks_of(digits)) == 2]
    low, high = _reach(
        [*stored, *(number_in(digits) or number_in(digits, ",") or 0 for digits in {*cells} - {*either})]
    )

    def fits(number: float) -> bool:
        return low <= number <= high and usual(number)

    decimal = winner(votes_of(cells))
    if not decimal and around and winner(_fitting(either, usual)) != _OTHER[around]:
        decimal = around
    if not (decimal := decimal or winner(_fitting(either, fits)) or last):
        return Notation(".", fits, open_cell=next(iter(either), None))
    # Where both readings fit, one such cell may be a slip, and several are a habit.
    grouped = sum(_OTHER[decimal] in digits for digits in cells)
    return Notation(decimal, fits, groups=grouped > 1 or decimal not in "".join(cells))


def _reach(numbers: Sequence[float]) -> tuple[float, float]:
    known = [number for number in numbers if 0 < number < math.inf]
    return (min(known) / _REACH, max(known) * _REACH) if known else (0, math.inf)


def _fitting(cells: Sequence[str], test: Callable[[float], bool]) -> Counter[str]:
    """For each mark, how many of the cells it makes into numbers that pass."""
    return Counter({mark: sum(test(number_in(digits, mark) or 0) for digits in cells) for mark in _OTHER})


def _has_mark(digits: str) -> bool:
    return "." in digits or "," in digits


def plain_numbers(texts: Sequence[str]) -> list[float | None] | None:
    """Those of a column that has only blanks and plain digits with decimal points, as most have. Else None."""
    if _NOT_PLAIN.search("".join(texts)):
        return None
    try:
        return [float(text) if text else None for text in texts]
    except ValueError:
        return None
