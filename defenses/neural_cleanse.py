"""Neural Cleanse: an unusually small trigger sends every image to an infected class."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.classwise import flag_outliers
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.numerics.spread import median_deviation
from pidan_bench.defenses.querying import as_input, batches

if TYPE_CHECKING:
    from torch import Tensor

_SUCCESS = 0.99  # a trigger counts if it sends this share of the images to its class
_WINDOW = 5  # steps between two updates of λ, the weight of the mask's norm
_FIRST_COST = 5.0  # λ at the start, times the number of pixels
_RAISE = 1.2  # λ's factor after a window in which the trigger worked
_RATES = 0.2, 0.05  # Adam's first and last learning rate
_PROBES = 256  # the most trusted images that rank the units


@dataclass(frozen=True)
class NeuralCleanse(Defense):
    """Reverse-engineer a trigger for each class, and flag the classes whose mask is too small.

    Large and source-specific triggers are outside its design. The extra `norm` has the masks'
    sizes.

    Settings:
        threshold: how many MADs below the median a mask's norm must lie.
        steps: Adam's, for each class.
        batch: the trusted images in each step.
        units: the share of the features, those that the trigger raises most, that score a sample.
        false_alarms: the share of trusted samples that score above the cut-off.
    """

    name = "neural-cleanse"
    paper_name = "Neural Cleanse"
    rounding_tolerance = 0.05
    description = """
    Neural Cleanse searches for the smallest patch that sends any image to each class. It flags a
    class whose patch is unusually small, and suspects the samples that excite the same units.
    """
    departures = """
    The search has 300 batches of 8, with a faster schedule, where the authors have up to 1,000
    rounds of 1,000 images. A longer one finds somewhat smaller masks.
    """
    needs = frozenset({"trusted", "images", "model"})
    thresholds = (2.0,)
    tuning_variants = ({"units": 0.05}, {"units": 0.2}, {"false_alarms": 0.01})
    reference = "Wang et al. 2019"
    bibtex = """
    @inproceedings{wang2019neural,
      author = {Wang, Bolun and Yao, Yuanshun and Shan, Shawn and Li, Huiying and Viswanath,
        Bimal and Zheng, Haitao and Zhao, Ben Y.},
      title = {{Neural Cleanse}: Identifying and Mitigating Backdoor Attacks in Neural
        Networks},
      booktitle = {IEEE Symposium on Security and Privacy},
      pages = {707--723},
      year = {2019}
    }
    """

    threshold: float = 2.0
    steps: int = 300
    batch: int = 8
    units: float = 0.01
    false_alarms: float = 0.05

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("steps", self.steps >= _WINDOW, f"at least {_WINDOW}")
        self.require("batch", self.batch >= 1, "at least 1")
        self.require("units", 0 < self.units <= 1, "above 0 and at most 1")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        if len(np.unique(evidence.trusted_labels)) < 2:
            raise NotApplicable("needs trusted images of at least two classes")
        trusted, rng = evidence.trusted_images, np.random.default_rng(evidence.seed)
        order = rng.permutation(canonical_order(trusted))
        draws = np.resize(order, (self.steps, self.batch))  # the same for every class
        probes = trusted[order[:_PROBES]]

        norms, scores = np.zeros(evidence.classes), np.zeros(len(evidence.labels))
        plain = _mean_features(evidence.model, probes)
        for group in batches(evidence.classes, self.batch * trusted[0].size, evidence.model):
            labels = range(evidence.classes)[group]
            triggers = _reverse_triggers(evidence.model, trusted, draws, labels)
            for label, trigger in zip(labels, triggers, strict=True):
                norms[label] = float(trigger[0].sum())
                rise = _mean_features(evidence.model, probes, trigger) - plain
                scores[evidence.rows(label)] = self._excitement(evidence, label, rise)

        verdict = Verdict(-norms, np.zeros(len(norms), bool), scores, scores > 0, {"norm": norms})
        return flag_outliers(verdict, median_deviation, self.threshold, "negated mask norm")

    def _excitement(self, evidence: Evidence, label: int, rise: np.ndarray) -> np.ndarray:
        """How far a class's samples excite the trigger's units, beyond its trusted samples."""
        units = np.argsort(-rise, kind="stable")[: ceil(self.units * len(rise))]
        clean = evidence.trusted(label)
        clean = clean if len(clean) else evidence.trusted_features
        usual = clean[:, units].mean(axis=1, dtype=np.float64)
        found = evidence.features[np.ix_(evidence.rows(label), units)].mean(1, dtype=np.float64)
        return (found - np.quantile(usual, 1 - self.false_alarms)) / (abs(rise[units]).mean() or 1)


def _reverse_triggers(model: Any, images: np.ndarray, draws: np.ndarray, labels: range) -> Tensor:
    """For each label, minimise cross-entropy + λ‖mask‖₁, with λ moved to keep the trigger working.

    Returns labels × 4 × H × W: the smallest working mask, then its three colour planes. Where none
    worked, the mask is the whole image.
    """
    import torch

    device = as_input(images[:1], model).device
    targets = torch.tensor(labels, device=device).repeat_interleave(draws.shape[1])
    free = torch.zeros(len(labels), 4, *images.shape[1:3], device=device, requires_grad=True)
    optimiser = torch.optim.Adam([free], betas=(0.5, 0.9))
    rates = iter(np.linspace(*_RATES, len(draws)).tolist())
    best = torch.ones_like(free)
    cost = torch.full((len(labels),), _FIRST_COST / free[0, 0].numel(), device=device)
    for window in np.array_split(draws, len(draws) // _WINDOW):
        success = torch.zeros_like(cost)
        for rows in window:
            with torch.enable_grad():
                triggers = (free.tanh() + 1) / 2
                logits = model(_stamp(as_input(images[rows], model), triggers)).float()
                errors = torch.nn.functional.cross_entropy(logits, targets, reduction="sum")
                norms = triggers[:, 0].sum(dim=(1, 2))
                (free.grad,) = torch.autograd.grad(errors / len(rows) + cost @ norms, free)
            optimiser.param_groups[0]["lr"] = next(rates)
            optimiser.step()
            success += (logits.argmax(dim=1) == targets).view(len(labels), -1).sum(dim=1)
        works = success >= _SUCCESS * window.size
        better = works & (norms < best[:, 0].sum(dim=(1, 2)))
        best[better] = triggers.detach()[better]
        cost = torch.where(works, cost * _RAISE, cost / _RAISE**1.5)
    return best


def _stamp(x: Tensor, triggers: Tensor) -> Tensor:
    """(1 − mask) x + mask × pattern, for each trigger in turn and every image."""
    masks, patterns = triggers[:, None, :1], triggers[:, None, 1:]
    return (x + masks * (patterns - x)).flatten(0, 1)


def _mean_features(model: Any, images: np.ndarray, trigger: Tensor | None = None) -> np.ndarray:
    import torch

    features = []
    with torch.no_grad():
        for batch in batches(len(images), images[0].size, model):
            x = as_input(images[batch], model)
            features.append(model.features(x if trigger is None else _stamp(x, trigger[None])))
    return torch.cat(features).float().mean(dim=0).cpu().numpy()
