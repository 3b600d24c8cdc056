"""A defense with one choice of settings: a row of the tables."""

import pickle
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.records.schema import Tuning
from pidan_bench.bench.storage.hashing import hash_of
from pidan_bench.bench.suites.grid import assignment
from pidan_bench.defenses import Defense, LoadError, SettingError, build
from pidan_bench.defenses.registry import DEFENSES, choose
from pidan_bench.plugins.files import code_of
from pidan_bench.plugins.pickling import snapshot

Choice = str | PathLike[str] | Defense | type[Defense]


@dataclass(frozen=True, eq=False)
class Variant:
    """Each job builds the defense anew, so that no run of it can affect another."""

    kind: type[Defense]
    given: Mapping[str, Any]
    """The settings that were named. The others keep their defaults."""
    label: str
    """The name, with the settings that differ from the defaults."""
    revision: str
    """Records with another revision are out of date."""
    instance: Defense | None = None
    """One that was made in Python, and so cannot be rebuilt from its settings alone."""
    pickled: bytes = b""
    """That instance, as another process gets it."""
    class_revision: str = ""
    """That of its class alone, where `revision` also covers what the instance holds."""
    tuning: Tuning | None = None
    chosen: "Variant | None" = None
    """The variant that runs in its place, such as the one that its tuning chose."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "instance": None}

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def needs_only_features(self) -> bool:
        return set(self.kind.needs) <= {"trusted"}

    @property
    def outside_code(self) -> str:
        return "" if DEFENSES.is_built_in(self.kind) else self.revision

    @property
    def is_unregistered(self) -> bool:
        """Whether it came as a file or an object, and cannot be asked for by name."""
        return DEFENSES.available().get(self.name) is not self.kind

    @property
    def form(self) -> "Variant":
        """What runs. Any tuning's cut-offs are then applied to its verdict."""
        return self.chosen or self

    def build(self) -> Defense:
        if self.pickled:
            return self.instance or pickle.loads(self.pickled)
        return build(self.kind, self.given)

    def tuned(self, tuning: Tuning) -> "Variant":
        """It keeps its label, so its records take the place of the untuned ones."""
        chosen = changed(self, tuning["settings"])
        return replace(self, revision=hash_of(tuning), tuning=tuning, chosen=chosen)

    def untuned(self) -> "Variant":
        """The same under a label that no tuned row has, so that neither replaces the other."""
        if self.label == self.name:
            settings = _named_settings(self.build(), self.given)
            shown = ", ".join(f"{key}={value}" for key, value in sorted(settings.items()))
            return replace(self, label=f"{self.name}({shown})", chosen=self)
        return replace(self, label=f"{self.label[:-1]}, untuned)", chosen=self)


def named(
    choice: Choice, given: Mapping[str, Any] | None = None, near: Path = Path()
) -> list[Variant]:
    """The variants meant by a name, a group such as `@features`, a file, a class or an instance."""
    try:
        found = choose(choice, given or {}, near)
        if isinstance(choice, Defense | type):
            DEFENSES.check_free([DEFENSES.checked(type(found[0]))])
    except (LoadError, SettingError) as error:
        raise InputError(str(error)) from error
    if isinstance(choice, Defense) or (isinstance(choice, type) and _is_in_memory(choice)):
        return [_of_instance(found[0])]
    return [
        Variant(type(d), given or {}, _label(d, _named_settings(d, given or {})), _revision(d))
        for d in found
    ]


def from_label(choice: Choice) -> tuple[Choice, dict[str, Any]]:
    """The name and the settings in a label such as `psbd(rate=0.4)`. Any other choice has none."""
    if not (found := isinstance(choice, str) and re.fullmatch(r"([\w.+-]+)\((.+=.+)\)", choice)):
        return choice, {}
    as_toml = re.sub(r"=(True|False)\b", lambda truth: truth[0].lower(), found[2])
    return found[1], dict(map(assignment, re.split(r",\s*(?=[\w.]+=)", as_toml)))


def changed(variant: Variant, changes: Mapping[str, Any]) -> Variant:
    """The same defense with some other settings."""
    if not changes:
        return variant
    if variant.instance:
        return named(variant.instance, changes)[0]
    return named(variant.kind, {**variant.given, **changes})[0]


def distinct(variants: list[Variant]) -> tuple[Variant, ...]:
    """Each once. Two defenses that claim one name would overwrite each other's records."""
    owners: dict[str, Variant] = {}
    for variant in variants:
        first = owners.setdefault(variant.name.lower(), variant)
        if first.kind is not variant.kind and first.revision != variant.revision:
            raise InputError(
                f"{_origin(first)} and {_origin(variant)} both name a defense {variant.name!r}. "
                "Rename one."
            )
    return tuple({variant.label: variant for variant in variants}.values())


def _of_instance(defense: Defense) -> Variant:
    """All that it holds shows in its label: by value where that is short, and else by a digest."""
    kind, held = type(defense), {**defense.settings(), **vars(defense)}
    try:
        whole = snapshot(defense)
        shown = {
            key: v if _is_plain(v) else f"#{snapshot(v).digest[:6]}" for key, v in held.items()
        }
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{defense.name} cannot be sent to the process that runs it: {error}. Make that "
            "object inside `inspect`."
        ) from error
    changed = {key: shown[key] for key in held if held[key] is not getattr(kind, key, held)}
    variant = Variant(
        kind, {}, _label(defense, changed), _revision(defense), defense, whole.pickled
    )
    if DEFENSES.is_built_in(kind):
        return variant
    of_class = hash_of(snapshot(kind).digest) if _is_in_memory(kind) else variant.revision
    return replace(variant, revision=hash_of(whole.digest), class_revision=of_class)


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple | list):
        return len(value) <= 10 and all(map(_is_plain, value))
    return isinstance(value, Number | str | None)


def _is_in_memory(kind: type[Defense]) -> bool:
    return not (code_of(kind.__module__) or DEFENSES.available().get(kind.name) is kind)


def _label(defense: Defense, values: Mapping[str, Any]) -> str:
    kind = type(defense)
    changed = [
        f"{k}={v}" for k, v in sorted(values.items()) if not _same(v, getattr(kind, k, None))
    ]
    return f"{defense.name}({', '.join(changed)})" if changed else defense.name


def _named_settings(defense: Defense, given: Mapping[str, Any]) -> dict[str, Any]:
    named = {key.partition(".")[0] for key in given}
    return {key: value for key, value in defense.settings().items() if key in named}


def _same(value: object, default: object) -> bool:
    return isinstance(equal := value == default, bool | np.bool_) and bool(equal)


def _revision(defense: Defense) -> str:
    """A built-in defense declares it. For any other, an edit to its code is enough."""
    code = DEFENSES.code(type(defense))
    if not code:
        return str(defense.revision)
    return hash_of(*code) if code_of(defense.__module__) else hash_of(defense.revision, *code)


def _origin(variant: Variant) -> str:
    code = code_of(variant.kind.__module__)
    return code.filename if code else f"the class {variant.kind.__name__}"
