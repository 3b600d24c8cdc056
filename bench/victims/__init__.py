"""From a scenario to a trained, cached victim. Only building a victim loads torch."""

from bench.victims.scenario import Scenario
from bench.victims.victim import Victim, cache_key, is_cached, obtain

__all__ = ["Scenario", "Victim", "cache_key", "is_cached", "obtain"]
