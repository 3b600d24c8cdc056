"""Defenses that look for poison in a training set, and the interface for writing one."""

from defenses.base import Defense
from defenses.errors import DefenseError, LoadError, NotApplicable, PluginWarning, SettingError
from defenses.evidence import Evidence
from defenses.guard import apply
from defenses.plugins import load_file, load_source
from defenses.registry import available, get
from defenses.settings import build
from defenses.verdict import Verdict

__all__ = [
    "Defense",
    "DefenseError",
    "Evidence",
    "LoadError",
    "NotApplicable",
    "PluginWarning",
    "SettingError",
    "Verdict",
    "apply",
    "available",
    "build",
    "get",
    "load_file",
    "load_source",
]
