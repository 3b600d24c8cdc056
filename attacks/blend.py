"""Chen, Liu, Li, Lu and Song (2017), the blended attack."""

from dataclasses import dataclass

from pidan_bench.attacks.badnets import BadNets
from pidan_bench.attacks.triggers import Trigger


@dataclass(frozen=True)
class Blend(BadNets):
    """BadNets with a faint random pattern over the whole image."""

    name = "blend"
    paper_name = "Blend"
    description = """
    Blends a faint picture into the whole of some images, and labels them as the target class.
    """
    departures = """
    The picture is noise, which is far easier to learn than the usual cartoon, or one that we draw.
    """
    reference = "Chen et al. 2017"
    bibtex = """
    @misc{chen2017targeted,
      author = {Chen, Xinyun and Liu, Chang and Li, Bo and Lu, Kimberly and Song, Dawn},
      title = {Targeted Backdoor Attacks on Deep Learning Systems Using Data Poisoning},
      howpublished = {arXiv:1712.05526},
      year = {2017}
    }
    """
    regimes = ("scratch", "fine-tune", "head")
    trigger: Trigger = Trigger(kind="noise")  # noqa: RUF009 - a Trigger is immutable
