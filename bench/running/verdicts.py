"""A defense's verdict on a case, which is cached so that scoring it again costs nothing."""

import time
from contextlib import ExitStack
from functools import partial
from typing import Any

from pidan_bench import defenses
from pidan_bench.bench.records.schema import COST
from pidan_bench.bench.running.isolation import WorkerError, isolated
from pidan_bench.bench.running.passes import in_passes
from pidan_bench.bench.running.sampling import Sample
from pidan_bench.bench.running.worker import TaskError
from pidan_bench.bench.storage.cache import Cache, Entry
from pidan_bench.bench.storage.hashing import flatten, hash_of
from pidan_bench.bench.suites import Variant
from pidan_bench.bench.victims import Frozen, Source, Trusted, Victim
from pidan_bench.defenses import Verdict

_ARRAYS = ("class_scores", "flagged", "sample_scores", "suspects")


def verdict_of(
    variant: Variant,
    victim: Victim,
    trusted: Trusted,
    cache: Cache,
    *,
    fresh: bool = False,
    time_limit: float | None = None,
    sample: int | None = None,
) -> tuple[Verdict, dict[str, Any]]:
    """The verdict, and its cost in `seconds`, with `passes` or the `gpu` that it used.

    With `fresh`, a cached one is ignored.
    With `sample`, a defense that judges each sample alone sees only about that many.

    Raises NotApplicable, or DefenseError for whatever else stops the defense.
    """
    sample = sample if variant.kind.judges_alone else None
    task = partial(_run_defense, variant, victim.source, trusted, cache, sample)

    def defend() -> Entry:
        try:
            ran = isolated(task, variant.outside_code + victim.source.outside_code, time_limit)
        except WorkerError as error:
            raise defenses.DefenseError(f"{variant.name} {error}") from error
        except TaskError as error:
            raise defenses.DefenseError(f"{variant.name} raised {error}") from error
        passes = in_passes(ran.facts["seconds"], ran.facts["work"], victim, cache)
        return Entry(ran.arrays, ran.facts | {"passes": passes})

    detail: list[object] = [
        victim.source.id,
        victim.fingerprint,
        flatten(trusted, changed_only=True),
    ]
    detail += [sample] if sample else []
    key = f"{victim.source.key(cache)}-{hash_of(*detail, variant.label, variant.revision)}"
    entry = cache.put("verdicts", key, defend()) if fresh else cache.fetch("verdicts", key, defend)
    arrays, facts = entry.arrays, entry.facts
    verdict = Verdict(
        **{name: arrays[name] for name in _ARRAYS},
        extras={name: arrays[f"extra-{i}"] for i, name in enumerate(facts["extras"])},
        notes=tuple(facts["notes"]),
        unjudged=dict(facts["unjudged"]),
    )
    return verdict, {name: facts[name] for name in COST if facts.get(name) is not None}


def _run_defense(
    variant: Variant, source: Source, trusted: Trusted, cache: Cache, sample_size: int | None
) -> Entry:
    """Apply the defense, in its own process, and give its verdict and its cost as a cache entry."""
    victim, defense = source.obtain(cache), variant.build()
    evidence = victim.evidence_with(trusted)
    sample = Sample.of(victim.truth, sample_size) if sample_size else None
    evidence = sample.narrowed(evidence) if sample else evidence
    needs = evidence.offers & set(defense.needs)
    if "layers" in needs and defense.reads_activations:
        _ = evidence.layers  # their pass is shared, so its time is not this defense's
    if "pretrained" in needs:
        _ = evidence.pretrained
    gpu = winograd = None
    with ExitStack() as stack:
        if needs & {"model", "layers", "training"} or defense.has_network:
            from pidan_bench.bench.networks.support.winograd import Winograd
            from pidan_bench.bench.victims import hardware

            gpu = hardware.gpu()
            stack.enter_context(hardware.repeatable(evidence.seed))
            winograd = stack.enter_context(Winograd()) if isinstance(source, Frozen) else None
        started = time.process_time()
        verdict = defenses.apply(defense, evidence)
        seconds = time.process_time() - started
    verdict = sample.widened(verdict) if sample else verdict
    arrays = {name: getattr(verdict, name) for name in _ARRAYS}
    arrays |= {f"extra-{i}": extra for i, extra in enumerate(verdict.extras.values())}
    facts = {
        "extras": [*verdict.extras],
        "unjudged": [*map(list, verdict.unjudged.items())],
        "notes": [*verdict.notes],
        "gpu": gpu,
        "seconds": round(seconds, 3),
        "work": winograd.work if winograd else 0,
    }
    return Entry(arrays, facts)
