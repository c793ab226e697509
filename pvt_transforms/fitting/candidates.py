"""The candidate models of one region and property, each fitted once for every fold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvt_transforms.algebra.tree import names_in, op, substitute
from pvt_transforms.calibration.model import SLOTS, Model, columns_needed, tree_of
from pvt_transforms.fitting import regression
from pvt_transforms.fitting.forms import BLENDS, FORMS, LAWS, RISES, Blend, Form
from pvt_transforms.fitting.observations import NUDGE, Observations, compiled
from pvt_transforms.fitting.oils import IN_SAMPLE, Flags, Floats, Folds, Numbers
from pvt_transforms.measurements.symbols import SYMBOLS

# A fit needs two oils, and this many more for each coefficient.
_OILS_A_COEFFICIENT = 3
# The shrinkage of a blend's correction, as a number of oils that say no correction is needed.
_SHRINKAGE = 4.0
# Shrunken, a blend's exponents cost about as much freedom as this many plain coefficients.
_BLEND_COEFFICIENTS = 3
_LEAST_SCALE = 1e-3


@dataclass(frozen=True)
class Entry:
    model: Model
    # Zero for a correlation as published.
    n_coefficients: int
    needs: frozenset[str]
    has_inputs: Flags
    # An estimate for each view and point, not yet guarded.
    views: Floats
    # The estimates of the fit to all points, as measured and for each nudge.
    nudged: Floats
    is_blend: bool = False

    def elasticities(self, nudge: int) -> Floats:
        """At each point, the percent by which the estimate moves with one percent of a nudged symbol."""
        return np.asarray((self.nudged[nudge + 1] / self.nudged[0] - 1) / NUDGE)


def published(seen: Observations, folds: Folds) -> list[Entry]:
    entries = []
    for correlation, estimates, has_inputs in zip(seen.correlations, seen.published, seen.has_inputs, strict=True):
        needs = columns_needed(correlation.equation.tree)
        model = Model(correlation.id, SLOTS[0], {}, (correlation.name,))
        views = np.broadcast_to(estimates[0], folds.fit_of.shape)
        entries.append(Entry(model, 0, needs, _scorable(seen, needs, has_inputs), views, estimates))
    return [entry for entry in entries if entry.has_inputs.any()]


def fitted(seen: Observations, folds: Folds, as_published: list[Entry]) -> list[Entry]:
    name, scale = seen.estimated.name, _scale(seen, as_published)
    blends = (_blended(blend, seen, folds, as_published, scale) for blend in BLENDS.get(name, ()))
    forms = (_refitted(form, seen, folds, scale) for form in FORMS.get(name, ()))
    matched = (match for entry in as_published for match in _matched(entry, seen, folds, scale))
    return [
        entry
        for entry in (*blends, *forms, *matched)
        if entry and np.isfinite(list(entry.model.coefficients.values())).all()
    ]


def refusal(entry: Entry, seen: Observations, n_oils: int) -> str | None:
    """Why a fit may not be recommended, whatever its error."""
    if not entry.n_coefficients:
        return None
    if n_oils < (least := 2 + _OILS_A_COEFFICIENT * entry.n_coefficients):
        return f"too few oils: it needs {least}"
    for symbol, sign in LAWS[seen.estimated.name].items():
        if (entry.has_inputs & (sign * entry.elasticities(seen.nudged.index(symbol)) < -1e-6)).any():
            return f"not physical: it must {'rise' if sign == RISES else 'fall'} with {symbol}"
    return None


def _scorable(seen: Observations, needs: frozenset[str], has_inputs: Flags) -> Flags:
    """A model is never scored on a value that it was given."""
    return has_inputs & ~seen.at_pb if seen.estimated.at_bubble_point in needs else has_inputs


def _scale(seen: Observations, entries: list[Entry]) -> float:
    """The scatter about the closest correlation, beyond which a residual counts as an outlier."""
    scatters = []
    for entry in entries:
        misses = np.log(seen.measured / entry.nudged[0])[entry.has_inputs]
        misses = misses[np.isfinite(misses)]
        if 2 * len(misses) >= len(seen.measured):
            scatters.append(1.4826 * float(np.median(np.abs(misses - np.median(misses)))))
    return max(min(scatters, default=0.1), _LEAST_SCALE)


def _rounded(names: list[str], values: Floats) -> dict[str, float]:
    """The last digits depend on the machine's linear algebra, and mean nothing."""
    return {name: float(f"{value:.9g}") for name, value in zip(names, values, strict=True)}


def _matched(entry: Entry, seen: Observations, folds: Folds, scale: float) -> Iterator[Entry]:
    estimates = np.where(entry.has_inputs & (entry.nudged[0] > 0), entry.nudged[0], np.nan)
    multipliers = regression.medians(seen.measured / estimates, folds.training)
    lines = regression.line(estimates, seen.measured, folds.training, multipliers, scale)
    name, bases = entry.model.name, entry.model.bases
    yield Entry(
        Model(f"{name}_scaled", "a*F1", _rounded(["a"], multipliers[:1]), bases),
        1,
        entry.needs,
        entry.has_inputs,
        multipliers[folds.fit_of] * entry.nudged[0],
        multipliers[0] * entry.nudged,
    )
    slopes, shifts = lines.T
    yield Entry(
        Model(f"{name}_shifted", "a*F1 + b", _rounded(["a", "b"], lines[0]), bases),
        2,
        entry.needs,
        entry.has_inputs,
        slopes[folds.fit_of] * entry.nudged[0] + shifts[folds.fit_of],
        slopes[0] * entry.nudged + shifts[0],
    )


def _refitted(form: Form, seen: Observations, folds: Folds, scale: float) -> Entry | None:
    tree, names = tree_of(form.shape), list(form.start)
    needs, symbols = columns_needed(tree), [name for name in names_in(tree) if name in SYMBOLS]
    has_inputs = _scorable(seen, needs, np.all([seen.inputs[symbol][0] > 0 for symbol in symbols], axis=0))
    if has_inputs.sum() <= len(names):
        return None
    function = compiled(substitute(tree, {name: op("exp", name) for name in form.positive}))

    def predict(coefficients: Floats, inputs: dict[str, Floats]) -> Floats:
        return function(inputs | {name: coefficients[:, at, None] for at, name in enumerate(names)})

    in_logs = np.isin(names, form.positive)
    values = np.array(list(form.start.values()))
    start = np.where(in_logs, np.log(values), values)
    sizes = np.where(in_logs, 10.0, np.where(np.abs(values) < 0.02, np.abs(values), np.maximum(np.abs(values), 1.0)))
    known = {symbol: seen.inputs[symbol][0, has_inputs] for symbol in symbols}
    fits = regression.curve(
        lambda rows: predict(rows, known), start, sizes, seen.measured[has_inputs], folds.training[:, has_inputs], scale
    )
    model = Model(form.name, form.shape, _rounded(names, np.where(in_logs, np.exp(fits[0]), fits[0])), ())
    views = folds.views(predict(fits, seen.as_measured()))
    return Entry(model, len(names), needs, has_inputs, views, predict(fits[:1], seen.inputs))


def _blended(blend: Blend, seen: Observations, folds: Folds, entries: list[Entry], scale: float) -> Entry | None:
    terms = [tree_of(term) for term in blend.terms]
    own = frozenset().union(*map(columns_needed, terms))
    allowed = own.union(*map(columns_needed, blend.also))
    logs = np.log([compiled(term)(seen.inputs) for term in terms])
    has_inputs: Flags = np.isfinite(logs[:, 0].sum(axis=0))
    pool = [e for e in entries if e.needs <= allowed and (e.has_inputs[has_inputs]).sum() > 0.8 * has_inputs.sum()]
    for entry in pool:
        has_inputs = has_inputs & entry.has_inputs
    if not pool or has_inputs.sum() <= len(terms) + 1:
        return None
    usable = folds.training & has_inputs
    estimates = np.log([entry.nudged[0] for entry in pool])
    members = _closest(np.log(seen.measured) - estimates, usable)
    means = estimates[members].mean(axis=1)

    known = logs[:, 0, has_inputs]
    centres = known.mean(axis=1) if blend.has_multiplier else np.zeros(len(terms))
    spreads = np.sqrt(np.square(known - centres[:, None]).mean(axis=1))
    spreads = np.where(spreads > 1e-6, spreads, np.inf)
    design = np.where(has_inputs[:, None], (logs[:, 0].T - centres) / spreads, 0.0)
    design = np.column_stack([np.full(len(design), float(blend.has_multiplier)), design])
    points_an_oil = has_inputs.sum() / folds.oils_in(has_inputs)
    penalty = np.array([1e-9] + [_SHRINKAGE * points_an_oil] * len(terms))
    targets = np.log(seen.measured) - means
    fits = regression.ridge(design, targets, usable & np.isfinite(targets), penalty, scale)

    exponents = fits[0, 1:] / spreads
    constant = fits[0, 0] - exponents @ centres
    chosen = [pool[at] for at in members[IN_SAMPLE]]
    nudged = np.log([entry.nudged for entry in chosen]).mean(axis=0) + constant + np.tensordot(exponents, logs, 1)
    names = "abcdefg"[: len(terms) + 1]
    mean = SLOTS[0] if len(chosen) == 1 else f"({'*'.join(SLOTS[: len(chosen)])})^(1/{len(chosen)})"
    shape = " * ".join(["a", mean, *(f"{term}^{name}" for term, name in zip(blend.terms, names[1:], strict=True))])
    coefficients = _rounded(list(names), np.array([np.exp(constant), *exponents]))
    model = Model(blend.name, shape, coefficients, tuple(entry.model.bases[0] for entry in chosen))
    needs = own.union(*(entry.needs for entry in chosen))
    views = np.exp(folds.views(means + fits @ design.T))
    return Entry(model, min(_BLEND_COEFFICIENTS, len(terms)), needs, has_inputs, views, np.exp(nudged), is_blend=True)


def _closest(misses: Floats, usable: Flags) -> Numbers:
    """For each fit, the correlations with the least scatter on its own points. A bias is the correction's to mend."""
    scatters, weights = [], usable.astype(np.float64)
    for miss in misses:
        apart = np.abs(miss - regression.medians(miss, usable)[:, None])
        # A miss by a factor of e, or no result at all, counts as that factor.
        scatters.append(np.vecdot(np.fmin(apart, 1.0, out=apart), weights))
    return np.argsort(scatters, axis=0, kind="stable")[: len(SLOTS)].T
