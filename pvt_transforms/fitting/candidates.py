"""The candidate models of one region and property, each fitted to all its oils and again without each fold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pvt_transforms.algebra.tree import names_in, op, substitute
from pvt_transforms.calibration.model import SCALED, SHIFTED, SLOTS, Model, columns_needed, tree_of
from pvt_transforms.calibration.record import Loss
from pvt_transforms.correlations import CATALOGUE
from pvt_transforms.fitting import regression
from pvt_transforms.fitting.averaging import averaged
from pvt_transforms.fitting.forms import BLENDS, FORMS, LAWS, RISES, TERMS, Blend, Form
from pvt_transforms.fitting.observations import NUDGE, Observations, compiled
from pvt_transforms.fitting.oils import Flags, Floats, Folds
from pvt_transforms.measurements.symbols import SYMBOLS

# A miss of this many scatters is an outlier, and counts for less in a blend.
_OUTLYING = 3.0
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Entry:
    model: Model
    kind: Literal["blend", "published", "refit"]
    needs: frozenset[str]
    has_inputs: Flags
    # The estimates of the fit to all points, as measured and for each nudge. None is guarded yet.
    nudged: Floats
    held_out: Floats
    # For each fit of a blend: the correlation that is more likely than not to be right as published, if one is.
    plainly: tuple[str | None, ...] = ()

    def elasticities(self, nudge: int) -> Floats:
        """At each point, the percent by which the estimate moves with one percent of a nudged symbol."""
        return np.asarray((self.nudged[nudge + 1] / self.nudged[0] - 1) / NUDGE)

    def broken_law(self, seen: Observations) -> str | None:
        for nudge, (symbol, sign) in enumerate(LAWS[seen.estimated.name].items()):
            if (self.has_inputs & (sign * self.elasticities(nudge) < -1e-6)).any():
                return f"not physical: it must {'rise' if sign == RISES else 'fall'} with {symbol}"
        return None


def entries_of(seen: Observations, folds: Folds, loss: Loss | None) -> list[Entry]:
    """The blends, the published correlations, and the refits. With no loss nothing is fitted."""
    formulas = []
    for correlation, estimates, has_inputs in zip(seen.correlations, seen.published, seen.has_inputs, strict=True):
        needs = columns_needed(correlation.equation.tree)
        if (scorable := _scorable(seen, needs, has_inputs)).any():
            model = Model(correlation.id, SLOTS[0], {}, (correlation.name,))
            formulas.append(Entry(model, "published", needs, scorable, estimates, estimates[0]))
    published = [entry for entry in formulas if entry.model.bases[0] in CATALOGUE]
    if loss is None:
        return published
    scale, lawful = (
        _scale(seen, formulas) if loss == "robust" else None,
        [e for e in formulas if not e.broken_law(seen)],
    )
    blends = [_blended(blend, seen, folds, lawful) for blend in BLENDS[seen.estimated.name]]
    refits: list[Entry | None] = []
    for form in FORMS.get(seen.estimated.name, ()):
        refits.append(_refitted(form, seen, folds, scale, refits[-1] if refits else None))
    refits += (match for entry in published for match in _matched(entry, seen, folds, scale))
    return [e for e in (*blends, *published, *refits) if e and np.isfinite(sum(e.model.coefficients.values()))]


def _scorable(seen: Observations, needs: frozenset[str], has_inputs: Flags) -> Flags:
    """A model is never scored on a value that it was given."""
    return has_inputs & ~seen.at_pb if seen.estimated.at_bubble_point in needs else has_inputs


def _deviations(misses: Floats, usable: Flags) -> tuple[Floats, Floats]:
    """How far each miss lies from the median one, and the standard deviation that most of them suggest."""
    apart = np.abs(misses - regression.medians(misses, usable)[..., None])
    return apart, 1.4826 * regression.medians(apart, usable)


def _scale(seen: Observations, entries: list[Entry]) -> float:
    """The scatter about the closest correlation, beyond which a residual counts as an outlier."""
    common = [entry.nudged[0] for entry in entries if 2 * entry.has_inputs.sum() >= len(seen.measured)]
    misses = np.log(seen.measured / np.reshape(common, (-1, len(seen.measured))))
    return max(float(np.fmin.reduce(_deviations(misses, np.isfinite(misses))[1], initial=1.0)), 1e-3)


def _rounded(names: list[str], values: Floats | list[float]) -> dict[str, float]:
    """The last digits depend on the machine's linear algebra, and mean nothing."""
    return {name: float(f"{value:.9g}") for name, value in zip(names, values, strict=True)}


def _matched(entry: Entry, seen: Observations, folds: Folds, scale: float | None) -> Iterator[Entry]:
    factors, slopes, shifts = regression.lines(entry.nudged[0], seen.measured, folds.training & entry.has_inputs, scale)
    for suffix, shape, a, b in ("scaled", SCALED, factors, 0 * factors), ("shifted", SHIFTED, slopes, shifts):
        names = ["a", "b"] if shape == SHIFTED else ["a"]
        model = Model(
            f"{entry.model.name}_{suffix}", shape, _rounded(names, [a[0], b[0]][: len(names)]), entry.model.bases
        )
        held_out = a[folds.left_out_by] * entry.held_out + b[folds.left_out_by]
        yield Entry(model, "refit", entry.needs, entry.has_inputs, a[0] * entry.nudged + b[0], held_out)


def _refitted(form: Form, seen: Observations, folds: Folds, scale: float | None, last: Entry | None) -> Entry | None:
    tree, names = tree_of(form.shape), list(form.start)
    needs, symbols = columns_needed(tree), [name for name in names_in(tree) if name in SYMBOLS]
    has_inputs = _scorable(seen, needs, np.all([seen.inputs[symbol][0] > 0 for symbol in symbols], axis=0))
    if has_inputs.sum() <= len(names):
        return None
    function = compiled(substitute(tree, {name: op("exp", name) for name in form.positive}))

    def predict(coefficients: Floats, inputs: dict[str, Floats]) -> Floats:
        return function(inputs | {name: coefficients[:, at, None] for at, name in enumerate(names)})

    starts = [form.start, *([form.addition | last.model.coefficients] if form.addition and last else [])]
    values, in_logs = np.array([[start[name] for name in names] for start in starts]), np.isin(names, form.positive)
    usual = np.abs(values[-1])
    sizes = np.where(in_logs, 10.0, np.where(usual < 0.02, usual, np.maximum(usual, 1.0)))
    known, usable = {s: seen.inputs[s][0, has_inputs] for s in symbols}, folds.training[:, has_inputs]
    values = np.where(in_logs, np.log(values), values)
    fits = regression.curve(lambda rows: predict(rows, known), values, sizes, seen.measured[has_inputs], usable, scale)
    model = Model(form.name, form.shape, _rounded(names, np.where(in_logs, np.exp(fits[0]), fits[0])), ())
    fits[~usable.any(axis=1)] = np.nan
    held_out = folds.held_out(predict(fits, {symbol: seen.inputs[symbol][0] for symbol in symbols}))
    return Entry(model, "refit", needs, has_inputs, predict(fits[:1], seen.inputs), held_out)


def _blended(blend: Blend, seen: Observations, folds: Folds, formulas: list[Entry]) -> Entry | None:
    terms = [tree_of(term) for term in blend.terms]
    own = frozenset().union(*map(columns_needed, terms))
    allowed = own.union(*map(columns_needed, blend.also))
    given = {"muob", "Rsb"} & set(blend.also) if not blend.has_multiplier else set()
    logs = np.log([compiled(term)(seen.inputs) for term in terms])
    has_inputs = np.isfinite(logs[:, 0].sum(axis=0)) & (blend.has_multiplier | ~seen.at_pb)
    least, anchors = 0.8 * has_inputs.sum(), {SYMBOLS[symbol].column for symbol in given}
    pool = [e for e in formulas if anchors <= e.needs <= allowed and (e.nudged[0, has_inputs] > 0).sum() > least]
    has_inputs = np.all([has_inputs, *(entry.has_inputs for entry in pool)], axis=0)
    if not pool or not has_inputs.any():
        return None

    estimates = np.log([entry.nudged[0] for entry in pool])
    misses = np.log(seen.measured) - estimates
    usable = np.isfinite(misses) & has_inputs
    typical = regression.medians(misses.T, usable.T)
    apart, scatter = _deviations(typical, has_inputs)
    trust = np.nan_to_num(np.square(_OUTLYING * np.fmax(scatter, blend.scatter) / apart), posinf=1.0).clip(max=1)
    # Having no result counts as a miss by a factor of e, beyond the others'.
    misses = np.nan_to_num(np.where(usable, misses, typical + 1))
    units = np.array([TERMS[term] for term in blend.terms])
    inputs = np.where(has_inputs, logs[:, 0], 0.0)
    # Slopes that break a law of the property are given up, and the multiplier is kept.
    for freedom in (1, 0):
        design = freedom * inputs / units[:, None]
        average = averaged(misses, design, trust * folds.shares(has_inputs), blend.scatter, blend.has_multiplier)
        order = np.argsort(-average.weights.round(9), axis=1, kind="stable")[:, : len(SLOTS)]
        weights = np.take_along_axis(average.weights, order, axis=1)
        weights *= weights >= _LEAST_WEIGHT
        weights /= weights.sum(axis=1, keepdims=True)
        by_fit = np.arange(len(order))[:, None], order
        offsets = np.vecdot(weights, average.offsets[by_fit])
        exponents = (weights[:, None] @ average.slopes[by_fit])[:, 0] / units
        means = np.where(weights[..., None] > 0, weights[..., None] * estimates[order], 0.0).sum(axis=1)

        members = [pool[at] for at in order[0, weights[0] > 0]]
        shares = weights[0, : len(members)]
        nudged = np.tensordot([*shares, *exponents[0]], [*np.log([e.nudged for e in members]), *logs], 1) + offsets[0]
        powers = [f"w{number + 1}" for number in range(len(members))] + list("bcdefg"[: len(terms)])
        shape = " * ".join(["a", *map("{}^{}".format, [*SLOTS[: len(members)], *blend.terms], powers)])
        coefficients = _rounded(["a", *powers], [np.exp(offsets[0]), *shares, *exponents[0]])
        model = Model(blend.name, shape, coefficients, tuple(member.model.bases[0] for member in members))
        held_out = np.exp(folds.held_out(means + offsets[:, None] + exponents @ inputs))
        entry = Entry(model, "blend", own.union(*(e.needs for e in members)), has_inputs, np.exp(nudged), held_out)
        if not entry.broken_law(seen):
            break
    plainly = (pool[odds.argmax()].model.name if odds.max() > 0.5 else None for odds in average.as_published)
    return replace(entry, plainly=tuple(plainly))
