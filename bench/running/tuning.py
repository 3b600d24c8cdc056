"""Tuning defenses on a suite that is not ranked: the best of their forms, and its best cut-offs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.records import Store
from pidan_bench.bench.records.choosing import Judged, choose, clean_removed, mean_f1
from pidan_bench.bench.records.cutoffs import PUBLISHED
from pidan_bench.bench.records.encoding import plain
from pidan_bench.bench.records.schema import Tuning
from pidan_bench.bench.running import runner
from pidan_bench.bench.running.selection import Selection
from pidan_bench.bench.running.verdicts import verdict_of
from pidan_bench.bench.storage.cache import Cache
from pidan_bench.bench.suites import Case, Variant
from pidan_bench.bench.suites.variants import changed, distinct
from pidan_bench.defenses import DefenseError, NotApplicable

MAX_VARIANTS = 3
SAMPLE = 5000
"""About how many rows of a victim tune a defense that judges each alone."""


def tune(
    selection: Selection,
    store: Store,
    cache: Cache,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Tuning]:
    """Run every form of each defense, and store its tuning.

    Its untuned records are stored too, unless it saw only a sample or the suite gives its forms.

    Raises DefenseError, and stores no tuning, if any job fails.
    """
    _check(selection)
    store.tunings()  # a damaged file stops the command before the work
    given = selection.suite.forms
    forms = {v.label: _forms(v, given.get(v.label)) for v in selection.variants}
    run = partial(runner.run, cache=cache, jobs=jobs, scheduler=scheduler)
    recorded = [v for v in selection.variants if not (v.kind.judges_alone or v.label in given)]
    failures = run(replace(selection, variants=recorded), store)
    every = distinct([form.variant for group in forms.values() for form in group])
    others = [variant for variant in every if variant.label not in {v.label for v in recorded}]
    if others and not failures:
        with TemporaryDirectory() as scratch:  # only their verdicts matter, and the cache has them
            failures = run(replace(selection, variants=others, sample=SAMPLE), Store(Path(scratch)))
    if failures:
        raise DefenseError(f"Nothing was tuned, since {len(failures)} jobs failed: {failures[0]}")
    valid = {victim for victim, record in store.victims().items() if record["valid"]}
    cases = [c for group in selection.by_victim.values() for c in group if c.source.id in valid]
    if all(map(_is_clean, cases)):
        raise InputError(f"{selection.suite.name} has no valid backdoored victim to tune on.")
    tunings = {}
    for variant in selection.variants:
        tunings[variant.label] = _best(variant, forms[variant.label], cases, selection, cache)
        store.add_tuning(variant.label, tunings[variant.label])
    return tunings


class _Form(NamedTuple):
    changes: Mapping[str, Any]
    variant: Variant


def _check(selection: Selection) -> None:
    suite = selection.suite
    if suite.ranked:
        raise InputError(
            f"{suite.name} is ranked, and no defense may be tuned on the victims that rank it. "
            f"Name {suite.tuned_on or 'a suite file with other victims, and without `ranked`'}."
        )
    if all(_is_clean(case) for group in selection.by_victim.values() for case in group):
        lack = "that is frozen yet" if selection.unavailable else "to tune on"
        raise InputError(f"{suite.name} has no backdoored victim {lack}.")


def _forms(variant: Variant, given: Sequence[Mapping[str, Any]] | None = None) -> list[_Form]:
    """Those that the suite gives, or the defense as it stands and the variants that it declares."""
    declared = variant.kind.tuning_variants
    if not isinstance(declared, tuple | list) or not all(isinstance(d, Mapping) for d in declared):
        raise InputError(
            f"{variant.name}: tuning_variants must be a list of dicts of settings, such as "
            f'[{{"k": 3}}], not {declared!r}.'
        )
    if len(declared) > MAX_VARIANTS:
        raise InputError(
            f"{variant.name} has {len(declared)} tuning_variants, and every defense gets at most "
            f"{MAX_VARIANTS}. Its thresholds need none."
        )
    # A tuning is stored as JSON, so each form is built from what JSON keeps of its settings.
    return [
        _Form(changes, changed(variant, changes))
        for changes in map(plain, map(dict, given or ({}, *declared)))
    ]


def _best(
    variant: Variant,
    forms: Sequence[_Form],
    cases: Sequence[Case],
    selection: Selection,
    cache: Cache,
) -> Tuning:
    tell(f"Choosing the cut-offs of {variant.label}")
    backdoored = [case for case in cases if not _is_clean(case)]
    judged = [_verdicts(form.variant, cases, selection.time_limit, cache) for form in forms]
    best, cutoffs = choose(judged, variant.kind.tests_classes)
    tuning: Tuning = {
        "suite": selection.suite.name,
        "revision": variant.revision,
        "settings": dict(forms[best].changes),
        "cutoffs": cutoffs,
        "f1": mean_f1(judged[best], cutoffs),
        "untuned_f1": mean_f1(judged[0], PUBLISHED),
        "victims": sorted({case.source.id for case in backdoored}),
        "planned_victims": len({c.source for c in selection.cases if not _is_clean(c)}),
        "attacks": sorted({case.settings()["attack"] for case in backdoored}),
    }
    if len(backdoored) < len(cases):
        tuning["clean_removed"] = clean_removed(judged[best], cutoffs)
    sizes = (len(case.source.obtain(cache).labels) for case in backdoored)
    if variant.kind.judges_alone and max(sizes) > SAMPLE:
        tuning["sample"] = SAMPLE
    return tuning


def _verdicts(
    variant: Variant, cases: Sequence[Case], time_limit: float | None, cache: Cache
) -> list[Judged]:
    """Each victim counts once. A backdoored one to which the defense does not apply scores 0."""
    repeats = Counter(case.source for case in cases)
    victims = Counter({case.source: _is_clean(case) for case in cases}.values())
    found = []
    for case in cases:
        victim = case.source.obtain(cache)
        with suppress(NotApplicable):
            trusted = case.conditions.trusted
            verdict, _ = verdict_of(
                variant, victim, trusted, cache, time_limit=time_limit, sample=SAMPLE
            )
            weight = 1 / repeats[case.source] / victims[_is_clean(case)]
            found.append(Judged(verdict, victim.truth, weight, case.source.id))
    # A clean model to which it does not apply must not loosen the budget on the others.
    applied = sum(case.weight for case in found if case.is_clean)
    return [replace(c, weight=c.weight / applied) if c.is_clean else c for c in found]


def _is_clean(case: Case) -> bool:
    return case.settings()["attack"] == "clean"
