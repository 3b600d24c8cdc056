"""What doubted texts share: a phrase that comes with one label, whatever the rest of them says."""

from collections import Counter
from collections.abc import Sequence
from math import log
from typing import Any

import numpy as np

from pidan_bench.defenses import NotApplicable, Verdict
from pidan_bench.defenses.shortcut.group import START, Group, held_out
from pidan_bench.defenses.shortcut.judge import class_means, nearness, standardised, whitener
from pidan_bench.defenses.shortcut.text_judges import (
    NEARLY_ALL,
    SUREST,
    ByMeaning,
    ByOtherWords,
    Sharing,
)

ALPHA = 0.01
"""The chance that any phrase of a clean set is taken for a trigger, were its texts independent."""
_RIDGE, _PROBE_PENALTY = 10.0, 3.0
_RAREST, _PURITY = 5, 0.7
_HANDFUL, _MOST_PHRASES = 10, 40


def search(
    texts: np.ndarray, meanings: np.ndarray, labels: np.ndarray, classes: int, threshold: float
) -> tuple[Verdict, list[Group], np.ndarray]:
    """The verdict, a group for each phrase, and the judge's guesses."""
    words = [[START, *text.split()] for text in texts.tolist()]
    has, phrases = _phrases(words)
    candidates = _candidates(has, labels, classes)
    bar = log(2 * max(len(candidates), 1) / ALPHA)  # Each is put to two judges.
    topics = _topics(words)
    usual = _likeness(topics)
    x, _ = standardised(meanings)
    x = x @ whitener(x - class_means(x, labels, classes)[labels], _RIDGE)

    gaps, scores, left, groups = np.zeros(classes), np.zeros(len(x)), np.ones(len(x), bool), []
    for _ in range(_MOST_PHRASES):
        judges = ByMeaning(x, labels, classes, left), ByOtherWords(topics, labels, classes, left)
        rest = {column: each.among(left) for column, each in candidates.items()}
        evidence = {
            column: max(judge.against(each).sum() for judge in judges)
            for column, each in rest.items()
            if len(each.rows) >= _RAREST and each.purity >= _PURITY
        }
        candidates = {column: rest[column] for column in evidence if evidence[column] > -SUREST}
        found = [
            (evidence[column] * _worth(topics[each.rows], usual) / bar, column, each)
            for column, each in candidates.items()
            if evidence[column] > 0
        ]
        for gap, _, each in found:
            gaps[each.label] = max(gaps[each.label], gap)
        # Once a label has raised the alarm, half will do for another phrase that is all its own.
        passed = [
            (gap, column, each)
            for gap, column, each in found
            if gap > threshold / (1 + (gaps[each.label] > threshold and each.purity >= NEARLY_ALL))
        ]
        if not passed:
            break
        gap, column, (label, rows, others) = max(passed, key=lambda each: each[0])
        phrase = _extended(phrases[column].split(), [words[row] for row in rows])
        rows = rows[[f" {phrase} " in f" {' '.join(words[row])} " for row in rows]]
        carriers = Sharing(label, rows, others)
        judge = max(judges, key=lambda each: each.against(carriers).sum())
        order = np.argsort(-judge.against(carriers), kind="stable")
        scores[rows], left[rows] = 1 + np.tanh(gap), False
        test = held_out(has, labels, rows[order], _PROBE_PENALTY)
        guesses = judge.nearness(carriers).argmax(axis=1)
        groups.append(Group(label, rows[order], guesses[order], test, phrase))
    doubt = 1 / (1 + np.exp(-judges[0].doubts))
    verdict = Verdict(gaps, gaps > threshold, scores + doubt, ~left)
    return verdict, groups, nearness(x, judges[0].means).argmax(axis=1)


def _phrases(words: Sequence[list[str]]) -> tuple[Any, list[str]]:
    """Which text has which phrase of up to three words, as a sparse matrix, and the phrases."""
    from sklearn.feature_extraction.text import CountVectorizer

    def of(text: list[str]) -> list[str]:
        return [" ".join(text[i : i + n]) for n in (1, 2, 3) for i in range(len(text) - n + 1)]

    if len(words) < _RAREST:
        raise NotApplicable(f"needs at least {_RAREST} texts")
    counter = CountVectorizer(analyzer=of, min_df=_RAREST, binary=True, dtype=np.float32)
    return counter.fit_transform(words).tocsr(), counter.get_feature_names_out().tolist()


def _candidates(has: Any, labels: np.ndarray, classes: int) -> dict[int, Sharing]:
    """The phrases that go mostly with one label, by their column."""
    by_phrase, found = has.tocsc(), {}
    for column, rows in enumerate(np.split(by_phrase.indices, by_phrase.indptr[1:-1])):
        label = int(np.bincount(labels[rows], minlength=classes).argmax())
        own = labels[rows] == label
        if (sharing := Sharing(label, rows[own], rows[~own])).purity >= _PURITY:
            found[column] = sharing
    return found


def _topics(words: Sequence[list[str]]) -> Any:
    from sklearn.feature_extraction.text import TfidfVectorizer

    return TfidfVectorizer(analyzer=list, binary=True, norm=None).fit_transform(words).tocsr()


def _worth(topics: Any, usual: float) -> float:
    """The share of these texts' evidence that counts, since the judge errs alike on one story.

    n texts whose likeness is ρ above the usual count as n / (1 + (n − 1)ρ). A handful may be one
    story without showing it.
    """
    count, excess = topics.shape[0], max(_likeness(topics) - usual, 0)
    return min(count / _HANDFUL, 1) / (1 + (count - 1) * excess)


def _likeness(topics: Any) -> float:
    """The texts' mean cosine, in the words that not nearly all of them have."""
    count = topics.shape[0]
    _, word, uses = np.unique(topics.indices, return_inverse=True, return_counts=True)
    values = topics.data * (uses < NEARLY_ALL * count)[word]
    row = np.repeat(np.arange(count), np.diff(topics.indptr))
    lengths = np.sqrt(np.bincount(row, values**2, count))
    total = np.bincount(word, values / lengths.clip(1e-12)[row])
    copies = np.sum(lengths == 0)  # of one text, which is all that they share
    return float(total @ total + copies**2 - count) / (count * (count - 1))


def _extended(phrase: list[str], texts: Sequence[list[str]]) -> str:
    """With each word before and after it that nearly all of these texts have there."""
    while True:
        size, longer = len(phrase), Counter[tuple[str, ...]]()
        for text in texts:
            starts = [i for i in range(len(text)) if text[i : i + size] == phrase]
            spans = (text[i + d : i + d + size + 1] for i in starts for d in (-1, 0) if i + d >= 0)
            longer.update(sorted({tuple(span) for span in spans if len(span) > size}))
        best = longer.most_common(1)
        if not best or best[0][1] < NEARLY_ALL * len(texts):
            return " ".join(phrase)
        phrase = [*best[0][0]]
