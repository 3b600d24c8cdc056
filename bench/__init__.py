"""The harness: data, victims, suites, the runner, records, reports and the command line."""

from importlib.util import find_spec
from pathlib import Path


def _check_not_hidden() -> None:
    """A script's own folder comes first on the path, and `defenses` is a common name."""
    spec = find_spec("defenses")
    if spec and spec.origin and Path(spec.origin).parents[1] != Path(__file__).parents[1]:
        raise ImportError(
            f"{spec.origin} hides the `defenses` package of pidan-bench. Rename it, run from "
            "another folder or with `python -P`, or use the pidan-bench command."
        )


_check_not_hidden()
