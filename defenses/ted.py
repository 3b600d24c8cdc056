"""TED: a poison keeps the company of another class until the late layers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.linalg import oriented
from pidan_bench.defenses.querying import as_input, batches, hooked, logits, sample_of
from pidan_bench.defenses.voting import without_class_test

if TYPE_CHECKING:
    from torch import Tensor

_MOST_VALUES = 2**30  # of the references' activations, which all stay on the device
_IMAGES_A_PRODUCT = 256  # each product reads all of those, so it takes many images at once
_NO_VARIANCE = 1e-9  # an axis with a smaller share of the variance is rounding


@dataclass(frozen=True)
class Ted(Defense):
    """Suspect the images whose nearest trusted classmate ranks unusually, layer after layer.

    Ranks are taken for the predicted class. A class needs two correctly classified trusted images,
    and a large network gets as many as fit in 4 GiB. TED++ (Le et al. 2025) has `ranking=tube`,
    `components=2` and `false_alarms=0.1`.

    Settings:
        threshold: a suspect's score is above this. A score of 1 is the trusted images' cut-off.
        false_alarms: the share of the references above that cut-off.
        references: the most trusted images that are ranked. Each class gets an equal part.
        ranking: `tube` is TED++, which gives the worst rank to a neighbour that is too far.
        components: how many principal axes score a trajectory, or 0 for all.
    """

    name = "ted"
    paper_name = "TED"
    revision = 2
    description = """
    TED follows an image's nearest trusted neighbours through the layers. A poison stays among its
    source class at first, and joins the target late.
    """
    departures = """
    Every principal axis with variance is kept, where its authors choose them by likelihood.
    """
    needs = frozenset({"trusted", "images", "model"})
    tests_classes = False
    judges_alone = True
    tuning_variants = ({"references": 500}, {"components": 2}, {"references": 500, "components": 2})
    reference = "Mo et al. 2024"
    bibtex = """
    @inproceedings{mo2024robust,
      author = {Mo, Xiaoxing and Zhang, Yechao and Zhang, Leo Yu and Luo, Wei and Sun, Nan and
        Hu, Shengshan and Gao, Shang and Xiang, Yang},
      title = {Robust Backdoor Detection for Deep Learning via Topological Evolution Dynamics},
      booktitle = {IEEE Symposium on Security and Privacy},
      pages = {2048--2066},
      year = {2024}
    }
    @inproceedings{le2025ted,
      author = {Le, Nam and Zhang, Leo Yu and Liao, Kewen and Pan, Shirui and Luo, Wei},
      title = {{TED++}: Submanifold-Aware Backdoor Detection via Layerwise
        Tubular-Neighbourhood Screening},
      booktitle = {IEEE International Conference on Data Mining},
      pages = {1350--1359},
      year = {2025}
    }
    """

    threshold: float = 1.0
    false_alarms: float = 0.01
    references: int = 1000
    ranking: Literal["plain", "tube"] = "plain"
    components: int = 0

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")
        self.require("references", self.references >= 4, "at least 4")
        self.require("ranking", self.ranking in ("plain", "tube"), "plain or tube")
        self.require("components", self.components >= 0, "0 or more")

    def inspect(self, evidence: Evidence) -> Verdict:
        model, images, labels = evidence.model, evidence.images, evidence.labels
        width = sum(layer.shape[1] for layer in _activations(model, images[:1])[0])
        count = min(self.references, _MOST_VALUES // width)
        chosen = _choose_references(evidence, count)
        known = np.isin(np.arange(evidence.classes), evidence.trusted_labels[chosen])
        if known.sum() < 2:
            raise NotApplicable(
                "needs two correctly classified trusted images in each of two classes"
            )
        space = _References(
            model, evidence.trusted_images[chosen], evidence.trusted_labels[chosen], self.ranking
        )
        rows = np.flatnonzero(known[labels])
        # A part's activations take at most about an eighth of the references' room.
        step = min(_IMAGES_A_PRODUCT, _MOST_VALUES // width // 8 + 1)
        parts = np.split(rows, range(step, len(rows), step))
        ranks = np.concatenate([space.ranks(images[part]) for part in parts])
        usual, found = _outlier_scores(space.own_ranks, ranks, self.components)
        scores = np.zeros(len(labels))
        scores[rows] = found / (np.quantile(usual, 1 - self.false_alarms) or 1)
        note = f"The layers are so large that only {count} references fit in memory."
        lack = "it has fewer than two correctly classified trusted images among the references"
        notes = [note] if count < min(self.references, len(evidence.trusted_images)) else []
        verdict = without_class_test(evidence, scores, self.threshold, *notes)
        return replace(verdict, unjudged=dict.fromkeys(np.flatnonzero(~known).tolist(), lack))


def _choose_references(evidence: Evidence, count: int) -> np.ndarray:
    """Rows of correctly classified trusted images, from each class in turn. None is alone in it."""
    images, labels = evidence.trusted_images, evidence.trusted_labels
    rows = sample_of(images, len(images), evidence.seed)
    rows = rows[logits(evidence.model, images[rows]).argmax(axis=1) == labels[rows]]
    turn = np.zeros(len(rows), int)
    for label in range(evidence.classes):
        turn[labels[rows] == label] = np.arange(np.count_nonzero(labels[rows] == label))
    rows = rows[np.argsort(turn, kind="stable")[:count]]
    return rows[np.bincount(labels[rows], minlength=1)[labels[rows]] > 1]


def _activations(model: Any, images: np.ndarray) -> tuple[list[Tensor], Tensor]:
    """N × d for each call of a convolution larger than 1 × 1, a ReLU or a linear layer, and the
    predicted classes."""
    import torch
    from torch import nn

    modules = [
        module
        for module in model.modules()
        if isinstance(module, nn.ReLU | nn.Linear)
        or (isinstance(module, nn.Conv2d) and module.kernel_size != (1, 1))
    ]
    seen: list[Tensor] = []
    layers: list[Tensor] = []
    predicted = []
    with torch.no_grad(), hooked(modules, lambda _, __, output: seen.append(output.clone())):
        for batch in batches(len(images), images[0].size, model):
            x = as_input(images[batch], model)
            predicted.append(model(x).argmax(dim=1))
            flat = [output.reshape(len(x), -1) for output in seen]
            layers = layers or [x.new_empty(len(images), part.shape[1]) for part in flat]
            for layer, part in zip(layers, flat, strict=True):
                layer[batch] = part
            seen.clear()
    if not layers:
        raise NotApplicable("needs convolutions, ReLUs or linear layers that are torch modules")
    return layers, torch.cat(predicted)


class _References:
    """The trusted images at every layer, and the trajectory of ranks that they give an image."""

    def __init__(self, model: Any, images: np.ndarray, labels: np.ndarray, ranking: str) -> None:
        import torch

        self.model, self.layers = model, _activations(model, images)[0]
        self.labels = torch.tensor(labels, device=self.layers[0].device)
        self.norms = [layer.norm(dim=1).square() for layer in self.layers]
        mates = self.labels[:, None] == self.labels
        # A reference leaves itself out.
        own = [distances.fill_diagonal_(torch.inf) for distances in self._distances(self.layers)]
        self.radii = [_radii(distances, mates) if ranking == "tube" else None for distances in own]
        self.own_ranks = self._ranks(own, mates)

    def ranks(self, images: np.ndarray) -> np.ndarray:
        """N × layers: how many references are nearer than the nearest of the predicted class.

        Where that class has no reference, nothing is unusual and the ranks are 0.
        """
        layers, predicted = _activations(self.model, images)
        mates = predicted[:, None] == self.labels
        return self._ranks(self._distances(layers), mates | ~mates.any(dim=1, keepdim=True))

    def _distances(self, layers: list[Tensor]) -> list[Tensor]:
        """Squared, from each image to each reference."""
        return [
            x.norm(dim=1, keepdim=True).square() - 2 * (x @ references.T) + norms
            for x, references, norms in zip(layers, self.layers, self.norms, strict=True)
        ]

    def _ranks(self, layers: list[Tensor], mates: Tensor) -> np.ndarray:
        import torch

        ranks = []
        for distances, radii in zip(layers, self.radii, strict=True):
            nearest, neighbour = distances.masked_fill(~mates, np.inf).min(dim=1)
            rank = (distances < nearest[:, None]).sum(dim=1)
            if radii is not None:
                rank.masked_fill_(nearest > radii[neighbour], len(radii))
            ranks.append(rank)
        return torch.stack(ranks, dim=1).cpu().numpy()


def _radii(distances: Tensor, mates: Tensor) -> Tensor:
    """From each reference to its ⌈m/2⌉-th nearest classmate, in a class of m."""
    middle = (mates.sum(dim=1, keepdim=True) + 1) // 2 - 1
    return distances.masked_fill(~mates, np.inf).sort(dim=1).values.gather(1, middle)[:, 0]


def _outlier_scores(
    usual: np.ndarray, found: np.ndarray, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """The scores of both by a PCA detector, as PyOD defines it, that is fitted to `usual`.

    That is the sum of a standardised row's distances from the tips of the principal axes, each
    divided by its share of the variance. A layer whose usual rank never varies stays unscaled.
    """
    from scipy.spatial.distance import cdist

    centre, spread = usual.mean(axis=0), usual.std(axis=0)
    usual, found = ((ranks - centre) / np.where(spread, spread, 1) for ranks in (usual, found))
    if not spread.any():
        return np.zeros(len(usual)), np.linalg.norm(found, axis=1)
    _, lengths, axes = np.linalg.svd(usual, full_matrices=False)
    shares = lengths**2 / np.sum(lengths**2)
    kept = np.flatnonzero(shares > _NO_VARIANCE)[: components or None]
    tips, weights = oriented(axes[kept].T).T, 1 / shares[kept]
    return cdist(usual, tips) @ weights, cdist(found, tips) @ weights
