"""The class that every defense extends."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, ClassVar

from pidan_bench.defenses.evidence import Evidence
from pidan_bench.defenses.verdict import Verdict
from pidan_bench.plugins import Plugin, SettingError
from pidan_bench.plugins.settings import setting_fields


@dataclass(frozen=True)
class Defense(Plugin):
    """A frozen dataclass whose fields are its settings.

    Class attributes, beside the `name`, `revision`, `reference` and `bibtex` of every plug-in:
        needs: what it cannot do without, from `evidence.NEEDS`.
        tests_classes: False if it has no class test, and so flags every class.
        thresholds: the class-score thresholds that the detection table sweeps.
        tuning_variants: up to three changes of its settings, which tuning tries beside it.
        judges_alone: True if a sample's score hardly depends on the other training samples.
            Tuning then saves time with a sample of them.
        reads_activations: False if, of the need "layers", it uses only `evidence.stages`.
        has_network: True if it runs a network of its own, on `evidence.device`.
        our_forms: the settings, if any, under which it is a method of this benchmark's and not
            its authors'. Such a row has no rank.
        takes_long: True keeps one that needs only features out of "@features" and "@trusted".
        rounding_tolerance: how far its rates and its F1 may move where another CPU rounds the
            evidence differently, as those of a search do. `verify` allows that much.
    """

    needs: ClassVar[Set[str]] = frozenset()
    tests_classes: ClassVar[bool] = True
    thresholds: ClassVar[tuple[float, ...]] = ()
    tuning_variants: ClassVar[Sequence[Mapping[str, Any]]] = ()
    judges_alone: ClassVar[bool] = False
    reads_activations: ClassVar[bool] = True
    has_network: ClassVar[bool] = False
    our_forms: ClassVar[Sequence[Mapping[str, Any]]] = ()
    takes_long: ClassVar[bool] = False
    rounding_tolerance: ClassVar[float] = 0.0
    _not_settings = frozenset(Plugin.__annotations__).union(
        ["needs", "tests_classes", "thresholds", "tuning_variants", "judges_alone"],
        ["reads_activations", "has_network", "our_forms", "takes_long", "rounding_tolerance"],
    )

    def inspect(self, evidence: Evidence) -> Verdict:
        """Judge every class and sample. Call it through `defenses.apply`."""
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """Each setting's value, such that `build(type(self), self.settings()) == self`."""
        return {field.name: getattr(self, field.name) for field in setting_fields(type(self))}

    def require(self, setting: str, holds: bool, expected: str) -> None:
        """For `__post_init__`: refuse a setting unless `holds`."""
        if not holds:
            value = getattr(self, setting)
            raise SettingError(f"{self.name}: {setting} must be {expected}, not {value!r}")
