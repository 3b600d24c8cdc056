"""ONION: an inserted word makes a text less fluent, so deleting it lowers the perplexity."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from pidan_bench.defenses import Defense, Evidence, Verdict
from pidan_bench.defenses.querying import on_device
from pidan_bench.defenses.remembering import remembered
from pidan_bench.defenses.voting import calibration_texts, share_below, without_class_test

_COMMITS = {"distilbert/distilgpt2": "2290a62682d06624634c1f46a6ad5be0f47f38aa"}
_MOST_TOKENS = 256  # of a text
_PACKED_TOKENS = {"cpu": 512, "cuda": 2048}  # in one pass

Span = tuple[int, int]


@dataclass(frozen=True)
class Onion(Defense):
    """Suspect the texts whose perplexity falls most when one word is deleted.

    Settings:
        threshold: a suspect's fall is greater than that of this share of the trusted texts.
        language_model: a GPT-2, by its name on Hugging Face or its folder.
    """

    name = "onion"
    paper_name = "ONION"
    description = """
    ONION deletes each word in turn, and suspects the texts in which one deletion lowers a language
    model's perplexity most. It needs no victim.
    """
    departures = """
    Its authors delete such words from test inputs. Here whole training texts go, above a cut-off
    from the trusted ones. The language model is DistilGPT2, in place of GPT-2. It reads a text's
    first 256 tokens.
    """
    needs = frozenset({"texts", "trusted"})
    tests_classes = False
    judges_alone = True
    has_network = True
    reference = "Qi et al. 2021"
    bibtex = """
    @inproceedings{qi2021onion,
      author = {Qi, Fanchao and Chen, Yangyi and Li, Mukai and Yao, Yuan and Liu, Zhiyuan and Sun,
        Maosong},
      title = {{ONION}: A Simple and Effective Defense Against Textual Backdoor Attacks},
      booktitle = {Conference on Empirical Methods in Natural Language Processing},
      pages = {9558--9566},
      year = {2021}
    }
    """

    threshold: float = 0.95
    language_model: str = "distilbert/distilgpt2"

    def __post_init__(self) -> None:
        self.require("threshold", 0 < self.threshold <= 1, "above 0 and at most 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        fall = partial(remembered(_largest_fall, ignoring="device"), device=evidence.device)
        usual, found = (
            np.array([fall(text, self.language_model, self.revision) for text in texts.tolist()])
            for texts in (calibration_texts(evidence), evidence.texts)
        )
        return without_class_test(evidence, share_below(found, usual), self.threshold)


def _largest_fall(text: str, language_model: str, revision: int, device: Any) -> float:
    whole, *shortened = perplexities(text, *_loaded(language_model, device))
    return whole - min(shortened, default=whole)


def perplexities(text: str, tokenizer: Any, model: Any) -> list[float]:
    """That of the text, and then of the text without each word. A single word has nothing to lose.

    Deleting a word changes nothing before it, so only what follows it is run again.
    """
    words = [tokenizer.encode(f" {word}", add_special_tokens=False) for word in text.split()]
    ends = 1 + np.cumsum([0, *map(len, words)])
    ends = ends[ends <= min(_MOST_TOKENS, model.config.max_position_embeddings)]
    if len(ends) < 3:
        return [0.0]
    tokens = np.concatenate([[tokenizer.bos_token_id], *words[: len(ends) - 1]])
    spans, found = [*pairwise(ends)], list[float]()
    for pack in _packs(spans, len(tokens), _PACKED_TOKENS.get(model.device.type, 512)):
        whole, *rests = _losses(tokens, pack, model)
        found += [
            np.append(whole[: start - 1], rest).mean()
            for (start, _), rest in zip(pack, rests, strict=True)
        ]
    return np.exp([whole.mean(), *found]).tolist()


def _packs(spans: list[Span], length: int, size: int) -> Iterator[list[Span]]:
    places = np.cumsum([length - stop for _, stop in spans]) // size
    for place in np.unique(places):
        yield [span for span, own in zip(spans, places, strict=True) if own == place]


def _losses(tokens: np.ndarray, deleted: list[Span], model: Any) -> list[np.ndarray]:
    """The loss of each token of the whole text, and of each token after each deleted span.

    They run as one sequence, in which each rest sees itself and the start of the whole text.
    """
    import torch

    spans = [(1, 1), *deleted]
    sizes = [len(tokens) - stop for _, stop in spans]
    inputs = [np.append(tokens[start - 1], tokens[stop:])[:-1] for start, stop in spans]
    parts = np.arange(len(spans)).repeat(sizes)
    firsts = np.array([start - 1 for start, _ in spans])[parts]
    columns = (
        parts,
        firsts,
        firsts + np.concatenate([*map(np.arange, sizes)]),
        np.concatenate(inputs),
        np.concatenate([tokens[stop:] for _, stop in spans]),
    )
    part, first, position, batch, targets = on_device(np.array(columns), model.device)
    sees = (part == part[:, None]) & (position <= position[:, None])
    sees |= (part == 0) & (position < first[:, None])
    mask = torch.where(sees, 0.0, torch.finfo().min)[None, None]
    with torch.no_grad():
        given = {"attention_mask": mask, "position_ids": position[None], "use_cache": False}
        logits = model(batch[None], **given)[0]
    losses = torch.nn.functional.cross_entropy(logits[0], targets, reduction="none")
    return np.split(losses.cpu().double().numpy(), np.cumsum(sizes)[:-1])


@lru_cache(maxsize=1)
def _loaded(name: str, device: Any) -> tuple[Any, Any]:
    from transformers import AutoTokenizer, GPT2LMHeadModel

    commit = _COMMITS.get(name, "main")
    tokenizer = AutoTokenizer.from_pretrained(name, revision=commit, trust_remote_code=False)
    model: Any = GPT2LMHeadModel.from_pretrained(name, revision=commit)
    return tokenizer, model.float().eval().to(device)
