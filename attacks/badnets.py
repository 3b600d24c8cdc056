"""Gu, Dolan-Gavitt and Garg (2017), BadNets."""

from dataclasses import dataclass

from attacks.backdoor import Backdoor
from attacks.interface import Material, Poison


@dataclass(frozen=True)
class BadNets(Backdoor):
    """Add source images that carry the trigger and are labelled as the target."""

    name = "badnets"

    def poison(self, material: Material) -> Poison:
        return self.mislabel(material)
