"""The harness: data, victims, suites, the runner, records, reports and the command line."""

from importlib.util import find_spec
from pathlib import Path


def _check_not_hidden() -> None:
    """A script's own folder comes first on the path, and `defenses` is a common name."""
    spec = find_spec("defenses")
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    if places and Path(places[0]).parent != Path(__file__).parents[1]:
        raise ImportError(
            f"{places[0]} hides the `defenses` package of pidan-bench. Rename it, run from "
            "another folder or with `python -P`, or use the pidan-bench command."
        )


_check_not_hidden()
