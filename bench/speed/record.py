"""The speed table with the machine that it was measured on."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from pidan_bench.bench.records import FORMAT
from pidan_bench.bench.speed.defending import measure_defenses
from pidan_bench.defenses.parallel import across_cores

LIBRARIES = ("numpy", "scipy", "torch", "adversarial-robustness-toolbox")


def speed_record(quick: bool = False) -> dict[str, Any]:
    """Every row of the table, which takes some minutes. `quick` only tries each at a tiny size."""
    with across_cores(1):
        measurements = [*measure_defenses(quick)]
        # These load torch, which the defenses' rows are measured without.
        from pidan_bench.bench.speed.auditing import measure_audit
        from pidan_bench.bench.speed.networks import measure_training, measure_winograd
        from pidan_bench.bench.speed.photos import measure_photos
        from pidan_bench.bench.victims.hardware import processor

        measurements += measure_audit(quick)
    measurements += measure_photos(quick)
    measurements += [*measure_winograd(quick), measure_training(quick)]
    return {
        "format": FORMAT,
        "hardware": processor(),
        "threads": 1,
        "libraries": {name: version(name) for name in LIBRARIES},
        "measurements": [asdict(measurement) for measurement in measurements],
    }
