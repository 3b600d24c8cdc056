"""What must be said beside the figures of a suite, wherever they are shown."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from pidan_bench.bench.messages.wording import listed
from pidan_bench.bench.records.choosing import BUDGET
from pidan_bench.bench.report.analysis.results import CaseRecords, Method, SuiteResults, loadable
from pidan_bench.defenses.registry import DEFENSES

GIVEN_POISON_COUNT = "told the count"
IN_HOUSE = "ours"
UNSEEN_MARK = "*"
_STAND_IN = "imagenet20"
_NETWORKS = {"resnet18": "ResNet-18", "alexnet": "AlexNet"}
_UNREVIEWED = "not peer-reviewed"
_UNTUNED_SUITES = (
    "adaptive", "binary", "clean-rate", "core", "cpv", "false-alarms", "flattening", "full-forms",
    "full-forms-digits", "gtsrb", "hard", "hard-rates", "imagenet20", "multi-source",
    "paper-conditions", "poison-rate", "repair", "trigger-kind", "trigger-position", "trigger-size",
)  # fmt: skip


class Caveat(NamedTuple):
    subject: str
    """The name of the suite, data set or defense that it is about."""
    text: str


def caveats_of(results: SuiteResults) -> list[Caveat]:
    """Those on the suite and its data, which hold for each of its tables."""
    partial = f"{results.name} is only partly run: {results.shortfall}"
    return [Caveat(results.name, partial)] * bool(results.shortfall) + on_stand_in_data(results)


def on_stand_in_data(
    results: SuiteResults, cases: Sequence[CaseRecords] | None = None
) -> list[Caveat]:
    """Nothing, unless some of the suite's cases, or of these, are on ImageNet-20."""
    cases = results.cases if cases is None else cases
    used = [
        c.settings["network"] for c in cases if c.settings["dataset"] == _STAND_IN and not c.file
    ]
    networks = " and ".join(sorted({_NETWORKS.get(name, name) for name in used}))
    text = f"ImageNet-20 with {networks} stands in for the paper's ILSVRC classes with AlexNet."
    subject = results.name if len(used) == len(results.cases) else _STAND_IN
    return [Caveat(subject, text)] if used else []


def on_poison_count(results: SuiteResults, shown: Callable[[str], bool] = bool) -> list[Caveat]:
    """One sentence, which holds for each such defense that is shown."""
    told = [d.variant for d in results.defenses if d.knows_poison_count and shown(d.variant)]
    it, be = ("it", "is") if len(told) == 1 else ("they", "are")
    text = f"{GIVEN_POISON_COUNT}: {it} {be} given the true number of poisons, and {be} not ranked."
    return [Caveat(variant, f"{listed(told)} {be} {text}") for variant in told]


def on_tuning(results: SuiteResults) -> list[Caveat]:
    """For the tables of defenses. In CSV, only a ranked suite repeats it on every row."""
    texts = tuning_notes(results)
    if results.name in _UNTUNED_SUITES and "file" not in results.plan:
        texts.append("This suite uses fixed, untuned settings. For tuning, see the suite standard.")
    return [Caveat(results.name if results.plan["ranked"] else "", text) for text in texts]


def tuning_notes(results: SuiteResults) -> list[str]:
    """Which rows are tuned, in a suite that uses tunings."""
    ran = {variant for case in results.cases for variant in case.records}
    rows = [method for method in results.defenses if method.variant in ran]
    if not ((suite := results.plan.get("tuned_on")) and rows):
        return []
    untuned = [method.variant for method in rows if not method.tuning]
    if len(untuned) == len(rows):
        return [f"No defense has been tuned on {suite} yet, so all are at their own thresholds."]
    rest = f"Untuned, and so at a disadvantage: {', '.join(untuned)}."
    tunings = {method.variant: method.tuning for method in rows if method.tuning}
    held = [variant for variant, tuning in tunings.items() if "clean_removed" in tuning]
    budget = f"to remove at most {BUDGET:.0%} of a clean model's samples"
    if len(held) == len(tunings):
        return [f"Defenses are tuned on {suite}, {budget}."] + [rest] * bool(untuned)
    free = listed([variant for variant in tunings if variant not in held])
    said = f", {budget}. Tuned for F1 alone: {free}." if held else "."
    return [f"Defenses are tuned on {suite}{said}", *[rest] * bool(untuned)]


def tuned_among(suites: Sequence[SuiteResults]) -> list[str]:
    """For a table whose rows come from several suites."""
    return [
        f"In {results.name}, defenses are tuned on {results.plan['tuned_on']}."
        for results in suites
        if any(method.tuning for method in results.defenses) and "tuned_on" in results.plan
    ]


def attack_label(attack: str, results: SuiteResults) -> str:
    """Its name, with a mark if defenses were tuned and none of them on this attack."""
    seen = {a for method in results.methods if method.tuning for a in method.tuning["attacks"]}
    return attack + UNSEEN_MARK * bool(seen and attack not in seen)


def unseen_notes(results: SuiteResults) -> list[str]:
    attacks = {case.settings["attack"] for case in results.backdoored}
    note = f"Attacks marked {UNSEEN_MARK} were not among the victims of the tuning."
    return [note] * any(attack_label(attack, results) != attack for attack in attacks)


def on_gpus(results: SuiteResults) -> list[str]:
    """Notes for wherever the cost is shown."""
    partly, wholly = list[str](), list[str]()
    valid = [case for case in results.backdoored if not case.invalid]
    for method in results.defenses:
        on_gpu = ["gpu" in record for record in method.records(valid) if record["status"] == "ok"]
        if any(on_gpu):
            (wholly if all(on_gpu) else partly).append(method.variant)
    notes = (
        ("Run partly on a GPU, with the cost taken from the other victims", partly),
        ("Run on a GPU, whose time does not compare with a CPU's", wholly),
    )
    return [f"{note}: {', '.join(variants)}." for note, variants in notes if variants]


def is_named(name: str, labels: Sequence[str]) -> bool:
    """Whether a label has this name as a word, wherever its lines are broken."""
    word = "\n?".join(r"\s" if letter == " " else re.escape(letter) for letter in name)
    return any(re.search(rf"(?<![\w.+-])(?<!-\n){word}(?![\w.+-])", text) for text in labels)


def unreviewed(labels: Sequence[str]) -> list[str]:
    """One caveat for the project's own defenses that these labels name, or none."""
    names = [name for name in sorted(own_defenses()) if is_named(name, labels)]
    if len(names) < 2:
        return [f"{name} is this project's own defense, and is {_UNREVIEWED}." for name in names]
    return [f"{listed(names)} are this project's own defenses, and are {_UNREVIEWED}."]


@cache
def own_defenses() -> list[str]:
    """The names of those that were built with the benchmark."""
    found = loadable(DEFENSES).items()
    return [name for name, c in found if DEFENSES.is_built_in(c) and _UNREVIEWED in c.reference]


def is_in_house(method: Method) -> bool:
    """Whether it was built with the benchmark, or is a form of ours of a published defense."""
    forms = _our_forms().get(method.defense, ())
    changed = any(all(method.settings.get(k) == v for k, v in form.items()) for form in forms)
    return changed or method.defense in own_defenses()


@cache
def _our_forms() -> dict[str, Sequence[Mapping[str, Any]]]:
    return {name: c.our_forms for name, c in loadable(DEFENSES).items() if DEFENSES.is_built_in(c)}


def several_infected(results: SuiteResults) -> list[str]:
    """A note for the tables that speak of the infected class."""
    note = (
        "Where a victim has several infected classes, they count as flagged only if all are, "
        "their score is the lowest, and their samples are counted together."
    )
    return [note] * any(len(case.infected) > 1 for case in results.cases)
