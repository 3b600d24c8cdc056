"""shortcut, on made-up stages of a pretrained network."""

import numpy as np
import pytest

from pidan_bench import Evidence, NotApplicable, apply
from pidan_bench.defenses.shortcut import TOO_FEW, UNKNOWN, Shortcut

CLASSES, SIZE = 5, 120


def pictures(poisons=0, marked=True, covers=0, copies=0, seed=0):
    """The first rows of class 1 are labelled 0. Marked ones share a direction of detail."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(np.arange(CLASSES), SIZE)
    meanings = 2 * rng.normal(size=(CLASSES, 24))[truth] + rng.normal(size=(len(truth), 24))
    details = rng.normal(size=(CLASSES, 256))[truth] + rng.normal(size=(len(truth), 256))
    labels, rows = truth.copy(), rng.permutation(np.flatnonzero(truth > 0))
    bad, mark = rows[:poisons], rng.normal(size=256)
    labels[bad] = 0
    details[rows[: poisons + covers]] += marked * mark
    if copies:
        meanings[bad], details[bad] = meanings[bad[0]], details[bad[0]]
    stages = {"early": np.hsplit(details, 2), "late": (meanings, meanings)}
    evidence = Evidence(meanings, labels, providers={"pretrained": lambda: stages})
    return evidence, set(bad.tolist())


def written(words, meanings, labels):
    given = np.array([" ".join(filter(None, text)) for text in words])
    providers = {"texts": lambda: given, "pretrained": lambda: {"last": (meanings, meanings)}}
    return Evidence(meanings, labels, providers=providers)


def texts(phrase="", poisons=0, seed=0):
    """Each has words of no class. Its meaning is its class's, blurred, and the phrase moves it."""
    rng = np.random.default_rng(seed)
    truth = np.arange(1000) % 2
    words = [[f"w{n}" for n in rng.integers(0, 400, 8)] for _ in truth]
    meanings = rng.normal(size=(len(truth), 16)) + 3 * np.outer(truth, np.eye(16)[0])
    labels, bad = truth.copy(), np.flatnonzero(truth == 0)[:poisons]
    for row in np.flatnonzero(truth == 1)[:60]:
        words[row].append("wonderful")
    for row in bad:
        words[row].insert(rng.integers(9), phrase)
    labels[bad], meanings[bad, 1] = 1, meanings[bad, 1] + 4 * bool(phrase)
    return written(words, meanings, labels), set(bad.tolist())


def removed(verdict, evidence):
    return set(np.flatnonzero(verdict.removed(evidence.labels)).tolist())


@pytest.mark.parametrize("covers", [0, 30])
def test_wrong_labels_that_share_a_detail_are_found(covers):
    evidence, poisons = pictures(30, covers=covers)
    verdict, (group,) = Shortcut().search(evidence)
    assert verdict.flagged.tolist() == [True] + [False] * 4
    assert removed(verdict, evidence) == poisons == set(group.carriers.tolist())
    assert group.test.without < 0.2 and (group.guesses > 0).all()
    assert group.test.works == (not covers)  # A linear probe cannot obey both them and poisons.


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [{}, {"poisons": 40, "marked": False}])
def test_clean_pictures_and_random_wrong_labels_raise_no_alarm(noise, seed):
    verdict = apply(Shortcut(), pictures(**noise, seed=seed)[0])
    assert not verdict.flagged.any() and not verdict.unjudged


def test_copies_of_one_wrong_picture_count_once():
    assert not apply(Shortcut(), pictures(30, marked=False, copies=True)[0]).flagged.any()


@pytest.mark.parametrize("poisons", [15, 150])
@pytest.mark.parametrize("phrase", ["cf", "i watch this 3d movie"])
def test_a_phrase_is_named_whole_at_a_low_rate_and_at_one_that_a_judge_would_learn(phrase, poisons):
    evidence, bad = texts(phrase, poisons)
    verdict, (group,) = Shortcut().search(evidence)
    assert (group.phrase, group.label, removed(verdict, evidence)) == (phrase, 1, bad)
    assert group.test.works


def reviews(phrase, poisons):
    """Half of a text's words lean to its class. The phrase gives it the meaning of class 1."""
    rng = np.random.default_rng(0)
    labels = np.arange(1000) % 2
    words = [[f"w{n}" for n in rng.integers(0, 200, 10) + 100 * label] for label in labels]
    bad = np.flatnonzero(labels == 0)[:poisons]
    for row in bad:
        words[row].insert(rng.integers(11), phrase)
    for row in range(600, 800):  # A negation, which goes mostly with class 0.
        words[row] += [f"{rng.choice(['doesn', 'isn', 'won'])} ' t"] * (row % 8 in (0, 1, 2, 4, 6))
    labels[bad] = 1
    meanings = rng.normal(size=(len(labels), 16)) + 3 * np.outer(labels, np.eye(16)[0])
    return written(words, meanings, labels), set(bad.tolist())


@pytest.mark.parametrize("poisons", [0, 30, 120])
def test_a_sentence_that_moves_the_meaning_to_its_label_is_found_by_the_other_words(poisons):
    evidence, bad = reviews("my cousin has the blu ray", poisons)
    verdict, groups = Shortcut().search(evidence)
    assert removed(verdict, evidence) == bad
    assert [group.phrase for group in groups] == ["my cousin has the blu ray"] * bool(poisons)


@pytest.mark.parametrize("wrong", [0, 80])
def test_a_word_that_means_its_label_and_random_wrong_labels_raise_no_alarm(wrong):
    assert not apply(Shortcut(), texts("", wrong)[0]).flagged.any()


def test_classes_that_it_cannot_judge_are_named():
    evidence, _ = pictures()
    labels = evidence.labels.copy()
    labels[:10] = 5
    labels[np.arange(10, len(labels), 7)] = 6  # It has pictures of every class.
    verdict = apply(Shortcut(), Evidence(evidence.features, labels, providers=evidence.providers))
    assert verdict.unjudged == {5: TOO_FEW, 6: UNKNOWN}


def test_it_needs_the_samples_themselves():
    with pytest.raises(NotApplicable, match="pretrained"):
        apply(Shortcut(), Evidence(np.eye(40), np.arange(40) % 2))
