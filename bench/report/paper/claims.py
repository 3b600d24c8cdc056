"""Each figure that the paper reports, paired with the same figure from our records."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

from pidan_bench.bench.report.analysis import flattening
from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import reported as paper
from pidan_bench.bench.report.analysis.estimates import NOT_RUN, Estimate, Value
from pidan_bench.bench.report.analysis.results import CaseRecords, SuiteResults
from pidan_bench.bench.report.paper.verdicts import Claim, Side

READINGS = ("pidan", "pidan-printed", "pidan-trusted")
_ABOVE = Side(above=True)


@dataclass(frozen=True)
class SuiteCases:
    """Some of the cases of one suite, which may not have run at all."""

    results: SuiteResults | None
    cases: list[CaseRecords]
    dataset: str

    @classmethod
    def of(cls, results: SuiteResults | None, dataset: str = "gtsrb") -> "SuiteCases":
        return cls(results, results.cases if results else [], dataset).where("dataset", dataset)

    def where(self, key: str, value: Any) -> "SuiteCases":
        return replace(self, cases=[c for c in self.cases if c.settings.get(key) == value])

    def attack(self, name: str) -> "SuiteCases":
        return self.where("attack", name)

    def valid(self) -> "SuiteCases":
        """Without the invalid victims, unless there are no others."""
        valid = [case for case in self.cases if case.victim and not case.invalid]
        return replace(self, cases=valid or self.cases)

    def figure(self, measure: m.Measure, variant: str | None = None) -> Value:
        """Of the victims, or of a defense."""
        if not (self.results and self.cases):
            return NOT_RUN
        if variant is None:
            return measure.of_victims(self.cases)
        method = next((e for e in self.results.methods if e.variant == variant), None)
        return measure.of(method, self.cases) if method else NOT_RUN

    def claim(
        self, quantity: str, reported: float | Side, measure: m.Measure, variant: str | None = None
    ) -> Claim:
        scale = 100 if measure.unit == "rate" else 1
        stated = (
            reported if isinstance(reported, Side) else Estimate(reported / scale, measure.unit)
        )
        obstacle = "other hardware" if measure is m.TIME else ""
        obstacle = "stand-in data" if self.dataset == "imagenet20" else obstacle
        return Claim(quantity, stated, self.figure(measure, variant), obstacle)


@dataclass(frozen=True)
class Topic:
    title: str
    ours: SuiteCases
    claims: list[Claim]
    note: str = ""


def topics(suites: Mapping[str, SuiteResults]) -> list[Topic]:
    def ours(name: str, dataset: str = "gtsrb") -> SuiteCases:
        return SuiteCases.of(suites.get(name), dataset)

    found = []
    for main, data in ((largest(suites), "GTSRB"), (ours("imagenet20", "imagenet20"), "ILSVRC")):
        rates, valid = ours("clean-rate", main.dataset), "Our means are over valid victims."
        found += [
            Topic(f"Table V, {data}: the models", main, [*_models(main)]),
            Topic(f"Table VI, {data}: class detection", main, [*_detection(main)], valid),
            Topic(f"Table VII, {data}: sample identification", main, [*_samples(main)], valid),
            Topic(f"Figure 6 and computation time, {data}", main, [*_index(main)], valid),
            Topic(f"Table IX, {data}: the clean sample rate", rates, [*_clean_rate(rates)]),
        ]
    pooled = "The paper names no attack here. Its mean over the three pairs is held against each."
    size = partial(_indices, "trigger.size", paper.BY_SIZE)
    position = partial(_indices, "trigger.position", paper.BY_POSITION)
    kinds = partial(_indices, "trigger.kind", dict.fromkeys(("watermark", "noise"), _ABOVE))
    sources = partial(_indices, "source_count", dict.fromkeys((2, 5, 10, 20, 30, 42), _ABOVE))
    rest = (
        ("Tables II and III: flattening", "flattening", _flattening, pooled),
        ("Tables VIII and XII: repair by removal", "repair", _repair, pooled),
        ("Table X: trigger size", "trigger-size", size, ""),
        ("Table X: trigger position", "trigger-position", position, ""),
        ("Table XI: binary classifiers", "binary", _binary, ""),
        ("Table XIII: CPV", "cpv", _cpv, ""),
        ("Figure 8: several sources", "multi-source", sources, "The grid is ours."),
        ("Figure 9: poison rate", "poison-rate", _poison_rate, "The grid is ours."),
        ("Figure 11: other triggers", "trigger-kind", kinds, ""),
        ("Figure 12: the embedding attack", "adaptive", _adaptive, "The grid is ours."),
    )
    return found + [Topic(t, ours(s), [*claims(ours(s))], note) for t, s, claims, note in rest]


def largest(suites: Mapping[str, SuiteResults]) -> SuiteCases:
    """`gtsrb` or its part `core`, whichever has judged more victims."""
    both = [SuiteCases.of(suites.get(name)) for name in ("gtsrb", "core")]
    return max(both, key=lambda ours: sum(bool(case.records) for case in ours.cases))


def _models(ours: SuiteCases) -> Iterator[Claim]:
    yield ours.attack("clean").claim(
        "clean: accuracy", paper.CLEAN_ACCURACY[ours.dataset], m.ACCURACY
    )
    for attack, (accuracy, success) in zip(paper.ATTACKS, paper.MODELS[ours.dataset], strict=True):
        yield ours.attack(attack).claim(f"{attack}: accuracy", accuracy, m.ACCURACY)
        yield ours.attack(attack).claim(f"{attack}: attack success", success, m.SUCCESS)


def _rates(
    ours: SuiteCases, name: str, variant: str, reported: Any, measures: tuple[m.Measure, m.Measure]
) -> Iterator[Claim]:
    for attack, pair in zip(paper.ATTACKS, reported, strict=True):
        valid = ours.attack(attack).valid()
        for rate, value, measure in zip(("TPR", "FPR"), pair, measures, strict=True):
            yield valid.claim(f"{name}, {attack}: {rate}", value, measure, variant)


def _detection(ours: SuiteCases) -> Iterator[Claim]:
    for (defense, threshold), reported in paper.DETECTION[ours.dataset].items():
        measures = m.infected_flagged(threshold), m.clean_flagged(threshold)
        for variant in READINGS if threshold == paper.THRESHOLD else [defense]:
            name = variant if threshold is None else f"{variant} at {threshold:g}"
            yield from _rates(ours, name, variant, reported, measures)


def _samples(ours: SuiteCases) -> Iterator[Claim]:
    for defense, reported in paper.IDENTIFICATION[ours.dataset].items():
        for variant in READINGS if defense == "pidan" else [defense]:
            yield from _rates(ours, variant, variant, reported, (m.SAMPLE_TPR, m.SAMPLE_FPR))


def _index(ours: SuiteCases) -> Iterator[Claim]:
    for attack in paper.ATTACKS:
        yield ours.attack(attack).valid().claim(f"pidan, {attack}: index", _ABOVE, m.SCORE, "pidan")
    for defense, seconds in paper.SECONDS[ours.dataset].items():
        yield ours.valid().claim(f"{defense}: time", seconds, m.TIME, defense)


def _clean_rate(ours: SuiteCases) -> Iterator[Claim]:
    for attack, row in zip(paper.ATTACKS, paper.BY_CLEAN_RATE[ours.dataset], strict=True):
        for rate, value in zip(paper.CLEAN_RATES, row, strict=True):
            point, name = ours.attack(attack).where("trusted.rate", rate), f"{attack} at {rate:.1%}"
            yield point.claim(f"pidan, {name}: TPR", value, m.infected_flagged(), "pidan")


def _flattening(ours: SuiteCases) -> Iterator[Claim]:
    for label, row in paper.LAYERS.items():
        for layer, value in zip(flattening.LAYERS, row, strict=True):
            measure = flattening.at_layer(label, layer)
            yield ours.attack("clean").claim(f"class {label}: {layer} layer", value, measure)
    for attack in paper.ATTACKS:
        for name, values, measure in (
            ("metric of the genuine samples", paper.FLAT_TARGET, flattening.TARGET),
            ("metric of the poisons", paper.FLAT_POISONS, flattening.POISONS),
            ("SVM on two components", paper.SVM, flattening.SVM_TWO),
            ("SVM on all features", paper.SVM, flattening.SVM_ALL),
        ):
            yield ours.attack(attack).claim(f"{attack}: {name}", fmean(values), measure)


def _repair(ours: SuiteCases) -> Iterator[Claim]:
    stages = [("before", None, paper.BEFORE_REPAIR, m.ACCURACY, m.SUCCESS)]
    after = [
        (f"after {d}", d, v, m.ACCURACY_AFTER, m.SUCCESS_AFTER)
        for d, v in paper.AFTER_REPAIR.items()
    ]
    for attack in paper.ATTACKS:
        point = ours.attack(attack).where("repair", "remove")
        for stage, variant, pairs, accuracy, success in (*stages, *after):
            error, succeeds = map(fmean, zip(*pairs, strict=True))
            yield point.claim(f"{attack}, {stage}: accuracy", 100 - error, accuracy, variant)
            yield point.claim(f"{attack}, {stage}: attack success", succeeds, success, variant)
        share, spectral = 100 * fmean(paper.SPECTRAL_REMOVED) / paper.POISONS, "spectral-signatures"
        yield point.claim(f"{attack}, {spectral}: poisons removed", share, m.REMOVED, spectral)


def _indices(key: str, reported: Mapping[Any, float | Side], ours: SuiteCases) -> Iterator[Claim]:
    for value, index in reported.items():
        yield ours.where(key, value).claim(f"pidan, {key} {value}: index", index, m.SCORE, "pidan")


def _binary(ours: SuiteCases) -> Iterator[Claim]:
    for (source, target), (clean, infected) in zip(paper.PAIRS, paper.BINARY, strict=True):
        point = ours.attack("badnets").where("classes", [source, target])
        name = f"pidan, {source} to {target}: J of the"
        yield point.claim(f"{name} source", clean, m.CLEAN_SCORE, "pidan")
        yield point.claim(f"{name} target", infected, m.SCORE, "pidan")


def _cpv(ours: SuiteCases) -> Iterator[Claim]:
    methods = ours.results.methods if ours.results else []
    variants = {e.settings.get("cpv"): e.variant for e in methods if e.defense == "pidan"}
    for cpv, index in paper.BY_CPV.items():
        yield ours.claim(f"pidan, CPV {cpv}: index", index, m.SCORE, variants.get(cpv, ""))


def _poison_rate(ours: SuiteCases) -> Iterator[Claim]:
    lowest = ours.where("target_share", 0.05)
    yield lowest.claim("all attacks at 5%: attack success", paper.SUCCESS_AT_LOWEST_RATE, m.SUCCESS)
    for attack in paper.ATTACKS:
        for share in (0.05, 0.1, 0.2, 0.3, 0.5):
            point, side = ours.attack(attack).where("target_share", share), Side(share > 0.05)
            yield point.claim(f"pidan, {attack} at {share:.0%}: index", side, m.SCORE, "pidan")


def _adaptive(ours: SuiteCases) -> Iterator[Claim]:
    """The paper reports nothing of `minmax-embedding`, so that attack gets no verdict."""
    for weight in (1, 10, 20, 30, 40, 50):
        point = ours.attack("art-embedding").where("weight", weight)
        name = f"art-embedding, λ = {weight}"
        yield point.claim(f"pidan, {name}: index", _ABOVE, m.SCORE, "pidan")
        if weight in paper.ADAPTIVE_ACCURACY:
            yield point.claim(f"{name}: accuracy", paper.ADAPTIVE_ACCURACY[weight], m.ACCURACY)
