"""The manual's pages on the defenses and the attacks, written from their classes."""

import ast
import inspect
import re
from dataclasses import fields
from itertools import pairwise
from typing import Any

from pidan_bench.attacks import Targeted, Trigger
from pidan_bench.attacks.registry import ATTACKS
from pidan_bench.defenses.registry import DEFENSES
from pidan_bench.plugins.settings import setting_fields


def catalogue() -> dict[str, str]:
    """The text of each region, by its name. Plug-ins from other packages are left out."""
    texts = {"attack-settings": _settings(Targeted) + "\n" + _settings(Trigger, "trigger.")}
    for region, registry in (("defenses", DEFENSES), ("attacks", ATTACKS)):
        own = [c for c in registry.available().values() if c.__module__.startswith("pidan_bench.")]
        texts[region] = "\n".join(map(_entry, own))
    return texts


def _entry(cls: Any) -> str:
    said = vars(cls)  # What a parent class says is about the parent.
    summary, *details = _docstring(cls)[0].split("\n\n")
    facts = {"Source": cls.reference, "Departures": said.get("departures")}
    facts["Needs"] = ", ".join(f"`{need}`" for need in sorted(getattr(cls, "needs", ())))
    facts["Regimes"] = ", ".join(f"`{regime}`" for regime in getattr(cls, "regimes", ()))
    facts["Class test"] = "" if getattr(cls, "tests_classes", True) else "none"
    prose = [_line(text) + "\n" for text in (said.get("description", summary), *details)]
    listed = "".join(f"- **{k}:** {_line(text)}\n" for k, text in facts.items() if text)
    return "\n".join(filter(None, (f"## {cls.name}\n", *prose, listed, _settings(cls))))


def _settings(cls: Any, prefix: str = "") -> str:
    """A table. An attack's leaves out what it takes from `Targeted` unchanged."""
    shared = fields(Targeted) if cls is not Targeted else ()
    meanings = {key: text for base in cls.__mro__[-2::-1] for key, text in _meanings(base).items()}
    rows = "".join(
        f"| `{prefix}{field.name}` | {_shown(field.default)} | {meanings.get(field.name, '')} |\n"
        for field in setting_fields(cls)
        if field not in shared
    )
    return rows and "| Setting | Default | Meaning |\n|---|---|---|\n" + rows


def _meanings(cls: type) -> dict[str, str]:
    """From the docstring's Settings, and from the docstrings under the fields."""
    found = dict(re.findall(r"^ {4}(\w+): (.*(?:\n {5,}.*)*)", _docstring(cls)[2], re.MULTILINE))
    for pair in pairwise(ast.iter_child_nodes(ast.parse(inspect.getsource(cls)).body[0])):
        match pair:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = text
    return {k: re.sub("^[a-z]", lambda m: m[0].upper(), _line(text)) for k, text in found.items()}


def _docstring(cls: type) -> tuple[str, str, str]:
    return inspect.cleandoc(cls.__doc__ or "").partition("\nSettings:")


def _line(text: str) -> str:
    return " ".join(text.split())


def _shown(value: object) -> str:
    if isinstance(value, Trigger):
        changed = [f for f in fields(value) if getattr(value, f.name) != f.default]
        return ", ".join(f"{f.name} {_shown(getattr(value, f.name))}" for f in changed) or "usual"
    value = f"{value:.3g}" if isinstance(value, float) else value
    return f"`{value if isinstance(value, str) else str(value).lower()}`"
