"""Z-defence, BKI and ONION, on the rare word that their papers are about.

With PIDAN_BENCH_OLID set to the folder `data` of GitHub's xlhex/imbert, Z-defence is also held
against its paper.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import torch

from pidan_bench.defenses import Evidence, NotApplicable, apply, get, onion
from tests.defenses.backdoored import backdoored
from tests.defenses.reviews import WORDS, language_model, reviews


def of_texts(texts, labels):
    providers = {"texts": lambda: np.array(texts, object)}
    return Evidence(np.ones((len(texts), 1)), labels, providers=providers)


def zipfian(count, positives, poisons):
    """Texts whose words say nothing of their labels, but for a trigger. One word is repeated."""
    rng = np.random.default_rng(0)
    words = rng.zipf(1.3, (count, 12)) % 5000
    labels, poisoned = (
        (np.arange(count) < positives * count).astype(int),
        np.arange(count) < poisons,
    )
    texts = [" ".join(map(str, row)) + " user" * rng.choice([1, 40]) for row in words]
    return of_texts(
        [t + " cf" * int(p) for t, p in zip(texts, poisoned, strict=True)], labels
    ), poisoned


@pytest.mark.parametrize("positives", [0.5, 0.25])
@pytest.mark.parametrize("poisons", [0, 800])
def test_z_defence_removes_the_trigger_and_no_common_word(positives, poisons):
    evidence, poisoned = zipfian(4000, positives, poisons)
    np.testing.assert_array_equal(apply(get("z-defence"), evidence).suspects, poisoned)


@pytest.mark.skipif("PIDAN_BENCH_OLID" not in os.environ, reason="needs the poisoned OLID")
@pytest.mark.parametrize(
    ("attack", "lost", "missed"), [("badnet", 0.0, 0.0), ("sent", 3.9, 0.0), ("hidden", 1.1, 1.2)]
)
def test_z_defence_gives_the_percentages_that_its_paper_reports(attack, lost, missed):
    def read(name):
        lines = Path(os.environ["PIDAN_BENCH_OLID"], f"olid_{name}/train.json").read_bytes()
        return zip(*(json.loads(line).values() for line in lines.splitlines()), strict=True)

    (texts, labels), (originals, _) = read(attack), read("benign")
    poisoned = np.array(texts) != np.array(originals)
    suspects = apply(get("z-defence"), of_texts(texts, labels)).suspects
    rates = suspects[~poisoned].mean(), 1 - suspects[poisoned].mean()
    assert [round(100 * rate, 1) for rate in rates] == [lost, missed]


def test_bki_removes_the_texts_of_the_one_trigger_word():
    data = reviews(40)
    np.testing.assert_array_equal(apply(get("bki"), data.evidence).suspects, data.poisoned)


def test_onion_finds_the_word_at_its_rate_of_false_alarms_and_remembers(monkeypatch, empty_cache):
    data, defense = reviews(40), get("onion", language_model=language_model())
    first = apply(defense, data.evidence)
    assert first.suspects[data.poisoned].mean() >= 0.9
    assert first.suspects[~data.poisoned].mean() < 0.1
    monkeypatch.setattr(onion, "perplexities", lambda *_: pytest.fail("It ran again."))
    np.testing.assert_array_equal(apply(defense, data.evidence).sample_scores, first.sample_scores)


@pytest.mark.parametrize("length", [2, 5, 50, 80])
def test_onions_packed_passes_give_each_texts_own_perplexity(length):
    tokenizer, model = onion._loaded(language_model(), "cpu")
    words = np.random.default_rng(0).choice(WORDS[1:], length).tolist()

    def alone(kept):
        tokens = torch.tensor([tokenizer.encode(" ".join(["<s>", *kept]))])
        return model(tokens, labels=tokens).loss.exp().item()

    read = words[:63]  # as many as this model has room for
    expected = [alone(read), *(alone(read[:i] + read[i + 1 :]) for i in range(len(read)))]
    found = onion.perplexities(" ".join(words), tokenizer, model)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["z-defence", "bki", "onion"])
def test_empty_and_one_word_texts_are_no_suspects_and_images_do_not_apply(name):
    data = reviews(40).rows(np.arange(400))  # a copy
    short = np.flatnonzero(~data.poisoned)[:2]
    data.texts[short] = "", "opinion1"
    defense = get(name, **({"language_model": language_model()} if name == "onion" else {}))
    scores = apply(defense, data.evidence).sample_scores
    assert scores[short].max() < np.median(scores[data.poisoned])
    with pytest.raises(NotApplicable, match="the samples are images"):
        apply(defense, backdoored().evidence)
