"""A recommendation in plain words, the same in the page and in the workbook."""

from flows.report.labels import clipped
from flows.report.recommendations import Evidence, Recommendation, Score
from flows.wording import counted
from pvt_transforms.calibration.record import DEFAULT, NAMED, OWN_FIT, OffField
from pvt_transforms.measurements.quantities import ALL_REGIONS

_MOST_FIELDS = 5
_ANCHORS = {"rsb_scf_stb": "Rsb", "bubble_point_viscosity_cp": "the viscosity at Pb"}


def percent(error: float | None) -> str:
    if error is None:
        return "–"
    return f"{error:.2f}%" if error < 1 else f"{error:,.1f}%" if error < 1e6 else f"{error:.0e}%"


def caution(one: Recommendation) -> str:
    """Why not to lean on it, in a few words; empty where there is no such reason."""
    evidence = one.evidence
    if one.basis is None or one.is_borrowed:
        lack = "No data" if not evidence.points else "Too little data" if evidence.best_published else "Inputs missing"
        lack = "New region" if one.is_new_region else lack
        return lack if one.basis is None else f"{lack}: {'a default' if one.basis == DEFAULT else 'pooled choice'}"
    if one.is_thin:
        return f"Little data: chosen on {counted(one.oils_behind, 'oil')}"
    if one.basis == NAMED:
        return "Named with --model, not chosen"
    if _is_fitted_here(one):
        return "Probably fitted to these oils"
    return "No proven gain on published" if one.gain_is_unproven else ""


def conditions(one: Recommendation) -> list[str]:
    """What the model needs that a well may lack, and where two errors in a row are not on the same points."""
    notes = []
    if one.without_bob:
        label, error, _ = one.without_bob
        notes.append(f"Without Bob: {label}" + ("" if error is None else f", {percent(error)}"))
    elif one.needs_bob:
        notes.append("Needs Bob")
    if one.anchor:
        notes.append(f"Needs {_ANCHORS[one.anchor]}")
    if one.off_fields:
        first, *more = one.off_fields
        notes.append(_lies_off(first) + (f", and {counted(len(more), 'more field')} off" if more else ""))
    for rival in dict.fromkeys((one.evidence.best_published, one.evidence.standing)):
        if rival and not rival.is_ranked:
            notes.append(f"{rival.label} is scored {_coverage(rival, one.evidence)}")
    if (best := one.evidence.best_published) in one.fitted_here and best and not _is_fitted_here(one):
        notes.append(f"{best.label} was probably fitted to these oils")
    return notes


def _lies_off(field: OffField) -> str:
    side = "above" if field.ratio > 1 else "below"
    return f"Field {clipped(field.name, 40)} lies {100 * abs(field.ratio - 1):.0f}% {side} it"


def verdict(one: Recommendation) -> str:
    """The reasons for the model that `label` names."""
    sentences = [_why(one), _error(one), _comparison(one)]
    sentences += [_why_not_the_published(one), _why_not_the_fitted(one), _fitted_here(one)]
    if one.needs_bob:
        sentences.append("It needs a measured Bob." + (f" {conditions(one)[0]}." if one.without_bob else ""))
    if one.anchor:
        scored = "it and its rivals are" if one.evidence.scope == "below_pb" else "it is"
        sentences.append(f"It is given {_ANCHORS[one.anchor]}, so {scored} scored only below the bubble point.")
    sentences += [f"{_lies_off(field)}, on {counted(field.n_oils, 'oil')}." for field in one.off_fields[:_MOST_FIELDS]]
    if one.off_fields:
        sentences.append("Such a field gets wider intervals. Make it a region of its own to correct its estimates.")
    return " ".join(sentence for sentence in sentences if sentence)


def _why(one: Recommendation) -> str:
    evidence = one.evidence
    oils = counted(evidence.oils, "oil") if evidence.oils_are_all_counted else f"{evidence.oils:,} or more oils"
    data = f"{counted(evidence.points, 'point')} from {oils}"
    if one.basis is None or one.is_borrowed:
        if one.is_new_region:
            lack = f"The approved calibration does not know this region; this run has {data}."
        elif not evidence.points:
            lack = "Nothing was measured here."
        elif evidence.best_published:
            lack = f"There was too little data to choose on; this run has {data}."
        else:
            lack = f"No correlation has its inputs and a result for enough of the {data}."
        if one.basis == DEFAULT:
            return f"{lack} This is a general default, not chosen on your data."
        return lack if one.basis is None else f"{lack} This is the choice for all regions together."
    where = "all regions together" if one.region == ALL_REGIONS else "this region"
    why = f"Fitted to {where}" if one.basis == OWN_FIT else f"The best published correlation for {where}"
    if one.basis != OWN_FIT and one.lower_published:
        why = f"A published correlation, chosen as it stands for {where}"
    why = f"Named with --model for {where}" if one.basis == NAMED else why
    thin = f" It was chosen on only {counted(one.oils_behind, 'oil')}, so take its error as a guide."
    return f"{why}; this run has {data}.{thin if one.is_thin else ''}"


def _error(one: Recommendation) -> str:
    if one.held_out_pct is not None and _is_fitted_here(one):
        error = f"Its average error is {percent(one.held_out_pct)}"
    elif one.held_out_pct is not None:
        error = f"On held-out oils its average error is {percent(one.held_out_pct)}"
    elif one.pooled_held_out_pct is not None:
        error = f"On held-out oils of all regions its average error is {percent(one.pooled_held_out_pct)}"
    elif one.basis == DEFAULT and one.interval_factor:
        error = "It has no held-out error on your oils"
    else:
        return "It has no held-out error." if one.basis else ""
    if factor := one.interval_factor:
        error += f", and the 90% interval runs from {percent(100 - 100 / factor)} below its estimate"
        error += f" to {percent(100 * factor - 100)} above, and is wider beyond the data"
    return f"{error}."


def _is_fitted_here(one: Recommendation) -> bool:
    return any(score.id == one.model for score in one.fitted_here)


def _fitted_here(one: Recommendation) -> str:
    if not one.fitted_here:
        return ""
    names = " and ".join(score.label for score in one.fitted_here)
    return (
        f"The published ranges of {names} are those of this region’s data, so it was probably fitted to these very "
        "oils. Its error here is then not held out, and flatters any blend that builds on it."
    )


def _why_not_the_published(one: Recommendation) -> str:
    if (lower := one.lower_published) is None or one.basis is None:
        return ""
    error = f"{lower.label} has a lower error here, {percent(lower.aae_pct)}"
    if not lower.is_ranked and lower.n < max(score.n for score in one.evidence.scores.values()):
        return f"{error}, but only {_coverage(lower, one.evidence)} points."
    if one.basis == NAMED:
        return f"{error}, but the model was named."
    if one.is_borrowed:
        return f"{error}, but on too few oils to tell that from luck."
    if one.gain_is_unproven:
        return f"{error}. With the choosing counted in, the fit does no better than it, which is picked with hindsight."
    return f"{error}, but it is picked with hindsight, and its lead on held-out oils is too small to tell from luck."


def _why_not_the_fitted(one: Recommendation) -> str:
    if one.rival is None or one.basis == NAMED:
        return ""
    error = f"{one.rival.label} has a lower held-out error, {percent(one.rival.held_out_pct)}"
    if one.rival.refusal:
        return f"{error}, but is refused ({one.rival.refusal})."
    return f"{error}, but that leaves out the cost of choosing it, and its lead is too small to tell from luck."


def _comparison(one: Recommendation) -> str:
    evidence = one.evidence
    scores = {score.id: score for score in (one.score, evidence.best_published, evidence.standing) if score}
    listed = "; ".join(f"{s.label} {percent(s.aae_pct)} {_coverage(s, evidence)}".strip() for s in scores.values())
    return listed and f"Average error on this run’s points: {listed}."


def _coverage(score: Score, evidence: Evidence) -> str:
    return "" if score.is_ranked else f"on {score.n:,} of {evidence.points:,}"
