"""A suite once it has been read and checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.storage.hashing import flatten, hash_of
from pidan_bench.bench.suites.variants import Variant
from pidan_bench.bench.victims import Frozen, Scenario, Source, Trusted


@dataclass(frozen=True)
class Conditions:
    """What the defenses are given of a victim, and what is done with their verdicts."""

    trusted: Trusted = field(default=Trusted())
    repair: Literal["remove", "relabel", "fuzz-majority"] | None = None

    @property
    def redraws(self) -> bool:
        """Whether the trusted set is a random part of its source."""
        return self.trusted.rate is not None


@dataclass(frozen=True)
class Case:
    source: Source
    conditions: Conditions

    @cached_property
    def id(self) -> str:
        return hash_of(self.source.id, flatten(self.conditions, changed_only=True))

    def settings(self) -> dict[str, Any]:
        return self.source.settings() | flatten(self.conditions)


@dataclass(frozen=True)
class Suite:
    name: str
    path: Path | None
    """Its file, or that of its imported victims. One made in Python has none."""
    description: str
    cases: tuple[Case, ...]
    variants: tuple[Variant, ...]
    ranked: bool = False
    tuned_on: str | None = None
    """The name of the suite whose tunings it uses."""
    sweep: tuple[str, ...] = ()
    """The settings that its table and figure run over."""
    analyses: tuple[str, ...] = ()
    showcase: bool = False
    verdicts: bool = False
    """Whether each record holds its verdict on every sample."""
    frozen_only: bool = False
    """Whether a victim that is not frozen yet is left out, and not trained."""
    is_ad_hoc: bool = False
    """Whether it is made of victims that were named directly, with no suite file."""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    retrained_only: Sequence[tuple[str, Any]] = ()
    """The settings of the victims in `retrained`, as `select` takes them."""
    forms: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    """By label, the only settings that tuning tries of some defenses."""

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return tuple(dict.fromkeys(case.source for case in self.cases))

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """Of the victims that are not imported."""
        return tuple(source.training for source in self.sources if source.training)

    @cached_property
    def retrained(self) -> tuple[Source, ...]:
        """The backdoored victims on which it measures the backdoor that a defense leaves."""
        cases = self.cases if self.overrides else self.select(self.retrained_only)
        sources = dict.fromkeys(case.source for case in cases)
        return tuple(s for s in sources if s.training and s.training != s.training.clean)

    @cached_property
    def showcases(self) -> frozenset[Source]:
        """The first victim of each data set and attack, whose samples the figures show."""
        first = self._first_of_each_attack(lambda scenario: hasattr(scenario.attack, "target"))
        return first if self.showcase else frozenset()

    @cached_property
    def pictured(self) -> frozenset[Source]:
        """In a ranked, frozen suite: the first victim of each attack, whose poisons are shown."""
        first = self._first_of_each_attack(lambda scenario: scenario != scenario.clean)
        return first if self.ranked and self.frozen_only else frozenset()

    def _first_of_each_attack(self, counts: Callable[[Scenario], bool]) -> frozenset[Source]:
        first = {
            (scenario.dataset, scenario.attack.name): source
            for source in reversed(self.sources)
            if (scenario := source.training) and counts(scenario)
        }
        return frozenset(first.values())

    def is_available(self, source: Source) -> bool:
        return isinstance(source, Frozen) or not (self.frozen_only and source.training)

    def select(self, only: Sequence[tuple[str, Any]]) -> list[Case]:
        """The cases that have, for every key named, one of the values given for it."""
        cases = list(self.cases)
        for key in dict(only):
            wanted = [value for name, value in only if name == key]
            offered = [case.settings().get(key) for case in cases]
            cases = [case for case, value in zip(cases, offered, strict=True) if value in wanted]
            if not cases:
                choice = ", ".join(dict.fromkeys(str(v) for v in offered if v is not None))
                hint = f"It has {choice}." if choice else "It has no such setting."
                raise InputError(f"No case of {self.name} has {key} = {wanted[0]}. {hint}")
        return cases
