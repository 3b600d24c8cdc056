"""BKI: the trigger is the word that moves the model's features most, in many texts."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.querying import VALUES_A_TEXT, batches
from pidan_bench.defenses.voting import without_class_test

_TEXTS_AT_ONCE = 256


@dataclass(frozen=True)
class Bki(Defense):
    """Suspect the texts that have the most salient word of the training set among their keywords.

    A text's score is the salience of its most salient keyword, as a share of the greatest. Its own
    rule finds only one of several trigger words. It costs about a pass for each word of a text.

    Settings:
        keywords: how many words of each text count.
    """

    name = "bki"
    paper_name = "BKI"
    rounding_tolerance = 0.05
    description = """
    Backdoor Keyword Identification deletes each word in turn, to find those that move the model's
    features most. It removes the texts that have the most salient of them all.
    """
    departures = """
    It has OpenBackdoor's form for transformers. The paper's also follows an LSTM's state from word
    to word.
    """
    needs = frozenset({"texts", "model"})
    tests_classes = False
    reference = "Chen and Dai 2021"
    bibtex = """
    @article{chen2021mitigating,
      author = {Chen, Chuanshuai and Dai, Jiazhu},
      title = {Mitigating Backdoor Attacks in {LSTM}-Based Text Classification Systems by Backdoor
        Keyword Identification},
      journal = {Neurocomputing},
      volume = {452},
      pages = {253--262},
      year = {2021}
    }
    """

    keywords: int = 5

    def __post_init__(self) -> None:
        self.require("keywords", self.keywords >= 1, "at least 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        texts = [text.split() for text in evidence.texts.tolist()]
        rows = [*map(self._keywords, texts, _impacts(evidence.model, texts))]
        impacts = defaultdict(list)
        for word, impact in (pair for row in rows for pair in row):
            impacts[word].append(impact)
        salience = {word: np.mean(found) * np.log10(len(found)) for word, found in impacts.items()}
        scores = np.array([max((salience[word] for word, _ in row), default=0.0) for row in rows])
        return without_class_test(evidence, scores / (scores.max() or 1), np.nextafter(1, 0))

    def _keywords(self, words: list[str], impacts: np.ndarray) -> list[tuple[str, float]]:
        chosen = np.argsort(-impacts, kind="stable")[: self.keywords]
        return [(words[i], impacts[i]) for i in chosen]


def _impacts(model: Any, texts: list[list[str]]) -> list[np.ndarray]:
    """For each word of each text, the largest change in a feature when it is deleted."""
    import torch

    found: dict[int, np.ndarray] = {}
    order = sorted(range(len(texts)), key=lambda row: (len(" ".join(texts[row])), texts[row]))
    for start in range(0, len(order), _TEXTS_AT_ONCE):
        rows = order[start : start + _TEXTS_AT_ONCE]
        forms = [" ".join(form) for row in rows for form in _whole_and_shortened(texts[row])]
        with torch.no_grad():
            parts = [model.features(forms[b]) for b in batches(len(forms), VALUES_A_TEXT, model)]
        ends = np.cumsum([1 + len(texts[row]) for row in rows])
        features = np.split(torch.cat(parts).cpu().double().numpy(), ends[:-1])
        found |= {r: np.abs(x[1:] - x[0]).max(axis=1) for r, x in zip(rows, features, strict=True)}
    return [found[row] for row in range(len(texts))]


def _whole_and_shortened(words: list[str]) -> list[list[str]]:
    return [words, *(words[:i] + words[i + 1 :] for i in range(len(words)))]
