"""Chen, Liu, Li, Lu and Song (2017), the blended attack."""

from dataclasses import dataclass

from attacks.badnets import BadNets
from attacks.triggers import Trigger


@dataclass(frozen=True)
class Blend(BadNets):
    """BadNets with a faint random pattern over the whole image."""

    name = "blend"
    regimes = ("scratch", "fine-tune", "head")
    trigger: Trigger = Trigger(kind="noise")  # noqa: RUF009 - a Trigger is immutable
