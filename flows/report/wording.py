"""A recommendation in plain words, the same in the page and in the workbook."""

from flows.report.recommendations import Recommendation, Score
from pvt_transforms.calibration.record import DEFAULT, OWN_FIT
from pvt_transforms.quantities import ALL_REGIONS


def percent(error: float | None) -> str:
    if error is None:
        return "–"
    return f"{error:.2f}%" if error < 1 else f"{error:,.1f}%" if error < 1e6 else f"{error:.0e}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _oils(one: Recommendation) -> str:
    return counted(one.oils, "oil") if one.oils_are_all_counted else f"{one.oils:,} or more oils"


def caution(one: Recommendation) -> str:
    """Why not to lean on it, in a few words; empty where there is enough data."""
    if one.basis == DEFAULT:
        return "Too little data: a default, untested" if one.points else "No data: a default, untested"
    if one.is_borrowed:
        return f"{'Too little data' if one.points else 'No data'}: chosen on all regions"
    if one.basis is None:
        return "No correlation could be ranked" if one.points else "No data"
    return f"Little data: only {_oils(one)}" if one.is_thin else ""


def bob_note(one: Recommendation) -> str:
    if not one.without_bob:
        return "Needs Bob" if one.needs_bob else ""
    label, error = one.without_bob
    return f"Without Bob: {label}" + ("" if error is None else f", {percent(error)}")


def verdict(one: Recommendation) -> str:
    """The reasons for the model that `label` names."""
    sentences = [_why(one), _error(one), _comparison(one)]
    if one.needs_bob:
        sentences.append("It needs a measured Bob." + (f" {bob_note(one)}." if one.without_bob else ""))
    return " ".join(sentence for sentence in sentences if sentence)


def _why(one: Recommendation) -> str:
    data = f"{counted(one.points, 'point')} from {_oils(one)}"
    lack = f"Too little data to choose on: {data}." if one.points else "Nothing was measured here."
    if one.basis is None:
        return f"No correlation gives a result for enough of the {data}." if one.points else lack
    if one.basis == DEFAULT:
        return f"{lack} This is a general default, which your data has not tested."
    if one.is_borrowed:
        return f"{lack} This is the choice for all regions together."
    where = "all regions together" if one.region == ALL_REGIONS else "this region"
    why = f"Fitted to {where}" if one.basis == OWN_FIT else f"The best published correlation for {where}"
    return f"{why}, which has {data}." + (" That is little data, so take the error as a guide." if one.is_thin else "")


def _error(one: Recommendation) -> str:
    if one.held_out_pct is not None:
        error = f"On held-out oils its average error is {percent(one.held_out_pct)}"
    elif one.pooled_held_out_pct is not None:
        error = f"On held-out oils of all regions its average error is {percent(one.pooled_held_out_pct)}"
    else:
        return f"Its average error, not held-out, is {percent(one.score.aae_pct)}." if one.score else ""
    if one.interval_factor:
        error += f", and the 90% interval is the estimate ×/÷ {one.interval_factor:.3g}"
    return f"{error}."


def _comparison(one: Recommendation) -> str:
    scores = {score.id: score for score in (one.score, one.best_published, one.standing) if score}
    if one.held_out_pct is None and one.pooled_held_out_pct is None and one.score:
        del scores[one.score.id]
    listed = "; ".join(f"{score.label} {percent(score.aae_pct)}{coverage(score, one)}" for score in scores.values())
    return listed and f"On all points here: {listed}."


def coverage(score: Score, one: Recommendation) -> str:
    return "" if score.is_ranked else f" (on {score.n:,} of {one.points:,})"
