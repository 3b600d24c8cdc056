"""What version 0.1.0 offered, as `0.1.0.json` holds it.

Nearly all the tests in this folder use only what that version offered, and pass on it too. The file
was written by running this module there. Never write it again from later code.
"""

import csv
import dataclasses
import hashlib
import inspect
import json
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
FILE = Path(__file__).with_name("0.1.0.json")
PACKAGES = ("attacks", "defenses", "bench.scan")
DECLARED = ("name", "revision", "needs", "tests_classes", "thresholds", "regimes", "trains")


def released(part):
    return json.loads(FILE.read_text(encoding="utf-8"))[part]


def look_up(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(import_module(module), name)


def plain(value):
    """A default as JSON. Settings that hold settings become dictionaries."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, tuple | list):
        return [*map(plain, value)]
    if value is None or isinstance(value, str | int | float):
        return value
    return "computed"


def parameters(function):
    """The name and kind of each parameter, and its default if it has one."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception with the built-in constructor
        return None
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [plain(p.default)])] for p in found
    ]


def _class(cls):
    own = [c for c in cls.__mro__ if c.__module__ != "builtins"]
    members = sorted({name for c in own for name in vars(c) if not name.startswith("_")})
    methods = [name for name in members if inspect.isfunction(getattr(cls, name))]
    fields = {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return {
        "bases": [c.__name__ for c in cls.__mro__[1:-1]],
        "parameters": parameters(cls),
        "attributes": [name for name in members if name not in {*methods, *fields}],
        "methods": {name: parameters(getattr(cls, name)) for name in methods if name not in fields},
    }


def _name(value):
    if inspect.isclass(value):
        return _class(value)
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def built_in(cls):
    declared = {key: plain(getattr(cls(), key)) for key in DECLARED if hasattr(cls, key)}
    return {"declared": declared, "settings": plain(cls())}


def plan(folder):
    """A suite's defenses, and the count and a hash of its victims' and of its cases' ids."""
    stored = json.loads((folder / "suite.json").read_text(encoding="utf-8"))
    ids = {"victims": [*stored["victims"]], "cases": [case["case"] for case in stored["cases"]]}
    return {
        "defenses": [defense["variant"] for defense in stored["defenses"]],
        **{
            kind: [len(found), hashlib.sha256(" ".join(sorted(found)).encode()).hexdigest()[:16]]
            for kind, found in ids.items()
        },
    }


def rows(table):
    with table.open(encoding="utf-8", newline="") as file:
        return [*csv.DictReader(file)]


def versions(results):
    return {row["suite"]: row["suite_version"] for row in rows(results / "tables/coverage.csv")}


def _take():
    """It needs the records of `pidan-bench run demo` in `local-results`."""
    import attacks
    import defenses

    names = [f"{p}.{name}" for p in PACKAGES for name in import_module(p).__all__]
    classes = [*attacks.available().values(), *defenses.available().values()]
    tables = ROOT / "results/tables"
    headers = {}
    for table in sorted(tables.rglob("*.csv")):
        headers.setdefault("|".join(rows(table)[0]), []).append(table.relative_to(tables))
    return {
        "names": {name: _name(look_up(name)) for name in [*names, "bench.errors.InputError"]},
        "built-in": {f"{cls.__module__}.{cls.__name__}": built_in(cls) for cls in classes},
        "plans": {
            file.parent.name: plan(file.parent)
            for file in sorted(ROOT.glob("*results/records/*/suite.json"))
        },
        "versions": versions(ROOT / "results"),
        "columns": {head: [path.as_posix() for path in paths] for head, paths in headers.items()},
    }


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in found.items()) + "\n}"
        for part, found in _take().items()
    )
    FILE.write_text("{" + ",\n".join(parts) + "}\n", encoding="utf-8")
