"""Backdoor attacks, one a file. Importing this package loads no torch."""

from attacks.backdoor import Backdoor
from attacks.interface import Attack, Material, Objective, Poison, Regime, SettingError, require
from attacks.registry import available
from attacks.triggers import Trigger

__all__ = [
    "Attack",
    "Backdoor",
    "Material",
    "Objective",
    "Poison",
    "Regime",
    "SettingError",
    "Trigger",
    "available",
    "require",
]
