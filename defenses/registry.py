"""The defenses that can be asked for by name."""

import pkgutil
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

from defenses.base import Defense
from defenses.discovery import checked, defined_in
from defenses.errors import LoadError, PluginWarning, describe
from defenses.settings import build

ENTRY_POINTS = "pidan_bench.defenses"
BUILT_IN = ("pidan", "activation_clustering", "spectral_signatures", "scan")
BUILT_IN += ("spectre", "strip", "neural_cleanse")


def available() -> dict[str, type[Defense]]:
    """Every defense in this package's modules and in the entry points, by name.

    A module that cannot be loaded, or a name that is taken, is skipped with a PluginWarning.
    """
    found: dict[str, type[Defense]] = {}
    for origin, load in _sources():
        try:
            loaded = load()
            classes = defined_in(loaded) if isinstance(loaded, ModuleType) else [checked(loaded)]
        except (Exception, SystemExit) as error:
            warnings.warn(f"skipped {origin}: {describe(error)}", PluginWarning, stacklevel=2)
            continue
        for cls in classes:
            first = found.setdefault(cls.name.lower(), cls)  # file names may ignore case
            if first is not cls:
                warnings.warn(
                    f"skipped {cls.__name__} of {origin}: the name {cls.name!r} is taken by "
                    f"{first.__module__}.{first.__name__}",
                    PluginWarning,
                    stacklevel=2,
                )
    return {cls.name: cls for cls in found.values()}


def get(name: str, /, **settings: Any) -> Defense:
    """Build a defense by name, as in `get("pidan", cpv=0.98)`."""
    known = available()
    if name not in known:
        raise LoadError(f"there is no defense {name!r}. Choose from {', '.join(known)}.")
    return build(known[name], settings)


def _sources() -> Iterator[tuple[str, Callable[[], object]]]:
    """The project's own modules come first, so that nothing else can take their names."""
    names = [module.name for module in pkgutil.iter_modules(import_module("defenses").__path__)]
    for name in dict.fromkeys([*(name for name in BUILT_IN if name in names), *names]):
        yield f"the module defenses.{name}", partial(import_module, f"defenses.{name}")
    for entry in entry_points(group=ENTRY_POINTS):
        yield f"the entry point {entry.name} ({entry.value})", entry.load
