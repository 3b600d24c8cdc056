"""FLARE: poisons share their least likely activations, and so form a cluster of their own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pidan_bench.defenses import Defense, Evidence, NotApplicable, Verdict
from pidan_bench.defenses.numerics.embedding import nearest, umap_plane
from pidan_bench.defenses.numerics.rows import canonical_order
from pidan_bench.defenses.querying import as_input, batches, hooked

if TYPE_CHECKING:
    from torch import Tensor

_DEPTH = 3  # how many splits down the largest cluster is followed


@dataclass(frozen=True)
class Flare(Defense):
    """Cluster the whole training set, and suspect every cluster but the largest.

    It needs batch normalisation. Fewer poisons than `cluster` cannot form one, and any clean group
    that splits off is suspected.

    Settings:
        threshold: ξ, the span of density levels over which a stable cluster stays whole.
        cluster: the fewest samples in a cluster.
        neighbours: how many of them UMAP joins to each sample.
        subspaces: how many sets of layers are tried, each without the last layer of the one before.
        embedding: `none` clusters the log-densities as they are.
    """

    name = "flare"
    paper_name = "FLARE"
    rounding_tolerance = 0.05
    description = """
    FLARE describes each image by its most unusual activation in every layer, clusters the whole
    training set, and suspects all but the main cluster.
    """
    departures = """
    It tries at most two sets of layers. The paper has no sample score, so that is ours. Unlike the
    authors' code, it drops layers as the paper does, and keeps a cluster that dissolves early.
    """
    needs = frozenset({"images", "model"})
    tests_classes = False
    tuning_variants = ({"cluster": 30}, {"cluster": 30, "neighbours": 15}, {"embedding": "none"})
    reference = "Hou et al. 2025"
    bibtex = """
    @article{hou2025flare,
      author = {Hou, Linshan and Luo, Wei and Hua, Zhongyun and Chen, Songhua and Zhang, Leo Yu
        and Li, Yiming},
      title = {{FLARE}: Toward Universal Dataset Purification Against Backdoor Attacks},
      journal = {IEEE Transactions on Information Forensics and Security},
      doi = {10.1109/TIFS.2025.3581719},
      year = {2025}
    }
    """

    threshold: float = 0.02
    cluster: int = 100
    neighbours: int = 40
    subspaces: int = 2
    embedding: Literal["umap", "none"] = "umap"

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold < np.inf, "above 0")
        self.require("cluster", self.cluster >= 2, "at least 2")
        self.require("neighbours", self.neighbours >= 2, "at least 2")
        self.require("subspaces", self.subspaces >= 1, "at least 1")
        self.require("embedding", self.embedding in ("umap", "none"), "umap or none")

    def inspect(self, evidence: Evidence) -> Verdict:
        order = canonical_order(evidence.images)
        if len(order) < (fewest := max(2 * self.cluster, self.neighbours + 2)):
            raise NotApplicable(f"needs {fewest} training images, and has {len(order)}")
        densities = _least_log_densities(evidence.model, evidence.images, order)
        for layers in range(densities.shape[1], 0, -1)[: self.subspaces]:
            points = self._embed(densities[:, :layers], evidence.seed)
            if split := _split(points, self.cluster, self.threshold):
                break
        clean, suspects = split or (np.ones(len(order), bool), np.zeros(len(order), bool))
        note = "No subspace splits into stable clusters, so no sample is suspected."
        back = np.argsort(order)
        return Verdict(
            class_scores=np.zeros(evidence.classes),
            flagged=np.ones(evidence.classes, bool),
            sample_scores=nearest(points[clean], points, self.neighbours)[1].mean(axis=1)[back],
            suspects=suspects[back],
            notes=() if split else (note,),
        )

    def _embed(self, x: np.ndarray, seed: int) -> np.ndarray:
        return x if self.embedding == "none" else umap_plane(x, self.neighbours, seed)


def _split(points: np.ndarray, cluster: int, span: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Masks of the largest cluster, once it is stable, and of those that parted from it before.

    In HDBSCAN's condensed tree, each row is a cluster or a point that leaves its parent at the
    density level λ. Without a stable cluster near the root, the result is None.
    """
    from hdbscan import HDBSCAN

    tree = HDBSCAN(cluster, core_dist_n_jobs=1).fit(points).condensed_tree_.to_numpy()
    forks = np.sort(tree[tree["child_size"] > 1], order="child")  # parents come first
    leaves = np.sort(tree[tree["child_size"] == 1], order="child")

    def members(node: int) -> np.ndarray:
        family = [node]
        for fork in forks:
            if fork["parent"] in family:
                family.append(fork["child"])
        return np.isin(leaves["parent"], family)

    node, parted = tree["parent"].min(), np.zeros(len(points), bool)
    for _ in range(_DEPTH):
        children = np.sort(forks[forks["parent"] == node], order="child_size")
        if not len(children):
            break
        for smaller in children["child"][:-1]:
            parted |= members(smaller)
        node, birth = children["child"][-1], children["lambda_val"][-1]
        if tree["lambda_val"][tree["parent"] == node].max() - birth > span:
            return members(node), parted
    return None


def _least_log_densities(model: Any, images: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """rows × layers: the log-density of the least likely input to each batch normalisation."""
    import torch
    from torch import nn

    layers = [
        module
        for module in model.modules()
        if isinstance(module, nn.modules.batchnorm._BatchNorm) and module.running_var is not None
    ]
    seen: list[Tensor] = []

    def note(layer: Any, inputs: tuple[Tensor], _: Tensor) -> None:
        x = inputs[0].reshape(*inputs[0].shape[:2], -1).float()
        mean, variance = layer.running_mean, layer.running_var + layer.eps
        farthest = torch.maximum(x.amax(dim=2) - mean, mean - x.amin(dim=2))
        seen.append(-(farthest**2 / variance + (2 * np.pi * variance).log()).amax(dim=1) / 2)

    parts = []
    with torch.no_grad(), hooked(layers, note):
        for batch in batches(len(rows), images[0].size, model):
            model(as_input(images[rows[batch]], model))
            if not seen:
                raise NotApplicable("needs batch normalisation, and the network has none")
            parts.append(torch.stack(seen, dim=1))
            seen.clear()
    return torch.cat(parts).cpu().double().numpy()
