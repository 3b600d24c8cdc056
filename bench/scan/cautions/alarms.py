"""How often a defense raised an alarm on the benchmark's clean models."""

from dataclasses import MISSING, fields

from pidan_bench.bench.published import alarm_totals, standings
from pidan_bench.defenses import Defense


def alarm_history(defense: Defense) -> str:
    name = defense.name
    if not defense.tests_classes:
        return (
            f"{name} has no class test: it suspects samples in clean data too, so its suspects "
            "are no evidence of a backdoor."
        )
    if (history := standings().get("alarms")) is None:
        return (
            "A flag is not proof. This installation has no benchmark results, so how often "
            f"{name} raises an alarm on clean models is unknown."
        )
    counts = history.get(name, [])
    parts = [f"{c['alarms']} of {c['models']} on {c['dataset']}" for c in counts if c["models"]]
    if not parts:
        return (
            f"A flag is not proof. The benchmark has not run {name} on clean models, so how "
            "often it raises a false alarm is unknown."
        )
    alarms, models = alarm_totals(counts)
    text = (
        f"A flag is not proof. In the benchmark, {name} raised an alarm on {alarms} of {models} "
        f"clean models ({', '.join(parts) if len(parts) > 1 else counts[0]['dataset']})."
    )
    text += _with_the_test_set(defense)
    if changed := _changed_settings(defense):
        text += f" That was with its default settings; with {', '.join(changed)} it may differ."
    return text


def _with_the_test_set(defense: Defense) -> str:
    """The counts above are the favourable ones, with trusted samples held out of the same data."""
    counts = standings().get("test_set_alarms", {}).get(defense.name, [])
    if not (counts and "trusted" in defense.needs):
        return ""
    alarms, models = alarm_totals(counts)
    return f" With the test set as the trusted set, it did so on {alarms} of {models}."


def _changed_settings(defense: Defense) -> list[str]:
    defaults = {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in fields(defense)
    }
    return [f"{key}={value}" for key, value in defense.settings().items() if value != defaults[key]]
