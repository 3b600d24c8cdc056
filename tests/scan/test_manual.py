"""The scans in docs/reference/audit.md run, in order, and print what the page shows."""

import re
import shlex
from pathlib import Path

import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

PAGE = (Path(__file__).parents[2] / "docs/reference/audit.md").read_text("utf-8")
MANUAL = PAGE.partition("## Scanning features")[2].partition("## Torch models")[0]


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.S | re.M)


def without_scores(text):
    """A score's last digit depends on the CPU."""
    return re.sub(r"-?\d+\.\d+", "score", text).split()


def loader(features, labels):
    dataset = TensorDataset(torch.tensor(features), torch.tensor(labels))
    return DataLoader(dataset, 64, shuffle=True)


@pytest.mark.slow
def test_the_examples(scan):
    first, *others = blocks("python")
    names = {}
    exec(first, names)

    runs = [
        scan(*shlex.split(line, comments=True)[2:])
        for block in blocks("sh")
        for line in block.splitlines()
    ]
    assert {run.status for run in runs} == {0}
    shown = without_scores(blocks("text")[0])
    assert without_scores(runs[0].out)[: len(shown)] == shown

    names["model"] = torch.nn.Linear(32, 8)
    names["train_loader"] = loader(names["features"], names["labels"])
    names["clean_loader"] = loader(names["trusted_features"], names["trusted_labels"])
    for block in others:
        exec(block, names)
        assert set(names["result"].removed) >= set(names["poisoned"])
    assert len(names["cleaned_loader"].dataset) == 1600 - 60
