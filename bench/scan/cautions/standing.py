"""How well a defense removed poison in the benchmark, and which better one suits this input."""

from pidan_bench import defenses
from pidan_bench.bench.published import standings
from pidan_bench.bench.scan.cautions.reach import hopeless
from pidan_bench.defenses import Defense, Evidence


def standing(defense: Defense, evidence: Evidence) -> str:
    """Its rank in `core` and in `standard`, or nothing if it has none in `core`."""
    ranks = standings().get("ranks", [])
    own = next((row for row in ranks if row["defense"] == defense.name), None)
    if own is None:
        return ""
    text = (
        f"At removing poison, {defense.name} ranks {own['rank']} of {len(ranks)} on the "
        f"benchmark's core suite, with an F1 of {own['f1']:.2f}."
    )
    text += _on_standard(defense.name)
    blind = hopeless(defense, evidence) is not None
    if blind:
        text += " That says nothing of this input."
    known = defenses.available()
    others = [
        (known[row["defense"]](), row["f1"])
        for row in ranks
        if row["defense"] in known and row is not own and (blind or row["rank"] < own["rank"])
    ]
    for other, f1 in others:
        if set(other.needs) <= evidence.offers and not hopeless(other, evidence):
            return f"{text} Try the defense {other.name} too, which reaches {f1:.2f} on core."
    for other, f1 in others:
        if set(other.needs) - evidence.offers == {"trusted"}:
            return f"{text} Given trusted samples, {other.name} reaches {f1:.2f} on core."
    return text


def _on_standard(name: str) -> str:
    ranks = standings().get("standard_ranks", [])
    return "".join(
        f" On standard, with more attacks, its tuned form ranks {row['rank']} of {len(ranks)}, "
        f"with {row['f1']:.2f}."
        for row in ranks
        if row["defense"] == name
    )
