import re
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils import data

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.scan import scan_model
from tests.scan.planted import POISONS, TRUSTED_X, TRUSTED_Y, Far, X, Y, assert_read, noted

TRAINING = data.TensorDataset(torch.tensor(X) / 2, torch.tensor(Y))
TRUSTED = data.TensorDataset(torch.tensor(TRUSTED_X) / 2, torch.tensor(TRUSTED_Y))


class Net(nn.Module):
    """Doubles its input on the way to the head, which is neither first nor last to be defined."""

    def __init__(self):
        super().__init__()
        self.dropout = nn.Dropout()
        self.head = nn.Linear(6, 4)
        self.body = nn.Linear(6, 6, bias=False)
        self.unused = nn.Linear(4, 4)
        self.body.weight.data = 2 * torch.eye(6)

    def forward(self, x):
        hidden = self.dropout(self.body(x))
        logits = self.head(hidden)
        hidden.zero_()
        return logits.log_softmax(1)


def far(model, *loaders, **options):
    return scan_model(model, *loaders, defense=Far(), **options)


LOADERS = {
    "plain": lambda d: data.DataLoader(d, 32),
    "a data set": lambda d: d,
    "shuffled and dropping": lambda d: data.DataLoader(d, 25, shuffle=True, drop_last=True),
    "weighted": lambda d: data.DataLoader(
        d, 16, sampler=data.WeightedRandomSampler([1.0] * len(d), 20)
    ),
    "one shard": lambda d: data.DataLoader(d, 16, sampler=data.DistributedSampler(d, 3, 1)),
    "batch sampler": lambda d: data.DataLoader(
        d, batch_sampler=data.BatchSampler(data.RandomSampler(d), 25, drop_last=True)
    ),
    "own batches": lambda d: data.DataLoader(
        d, batch_sampler=[range(len(d) - 1, 9, -1), range(12)]
    ),
    "dictionaries": lambda d: data.DataLoader([{"image": x, "label": y} for x, y in d], 16),
    "own collation": lambda d: data.DataLoader(
        range(len(d)), 16, shuffle=True, collate_fn=lambda rows: (*d[rows], rows)
    ),
}


@pytest.mark.parametrize("case", LOADERS)
def test_rows_are_the_data_sets_whatever_the_loader(case):
    result = far(Net(), LOADERS[case](TRAINING), LOADERS[case](TRUSTED))
    assert_read(result)
    assert isinstance(result.cleaned, data.Subset)
    assert result.cleaned.indices == [row for row in range(len(Y)) if row not in POISONS]


def test_samplers_that_split_one_data_set(tmp_path):
    both = data.ConcatDataset([TRUSTED, TRAINING])
    trusted, training = (
        data.DataLoader(both, 16, sampler=data.SubsetRandomSampler(rows))
        for rows in (range(32), range(32, len(both)))
    )
    result = far(Net(), training, trusted)
    expected = [row + 32 for row in POISONS]
    np.testing.assert_array_equal(result.evidence.trusted_features, TRUSTED_X)
    assert result.removed.tolist() == result.as_dict()["classes"][0]["suspects"] == expected
    assert result.cleaned.dataset is both
    assert set(result.cleaned.indices) == set(range(32, len(both))) - set(expected)
    assert noted(result, "120 of the data set's 152")
    rows = np.loadtxt(result.save(tmp_path)[0], delimiter=",", skiprows=1)[:, 0]
    assert rows.tolist() == expected


def test_a_layer_can_be_chosen_by_name_or_itself():
    model = nn.Sequential(nn.Identity(), Net())
    assert_read(far(model, TRAINING, TRUSTED, layer="1.body"))
    np.testing.assert_array_equal(far(model, TRAINING, layer=model[0]).evidence.features, X / 2)


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ("head", "gives the logits"),
        ("", "gives the logits"),
        ("unused", "does not run"),
        ("neck", "no layer 'neck'. Choose from .*'body'"),
    ],
)
def test_layers_that_hold_no_features(layer, message):
    with pytest.raises(InputError, match=message):
        far(Net(), TRAINING, layer=layer)


def test_a_linear_layer_that_is_not_the_head_is_not_used():
    model = nn.Sequential(nn.Linear(6, 8), nn.Unflatten(1, (8, 1)), nn.Conv1d(8, 4, 1))
    assert far(model, TRAINING).layer == "the input of '2'"
    assert far(model, TRAINING, layer="1").evidence.features.shape == (120, 8)


def test_the_model_and_the_generator_are_left_as_they_were():
    model = nn.Sequential(nn.BatchNorm1d(6), nn.BatchNorm1d(6).eval(), Net())
    modes = [module.training for module in model.modules()]
    state = torch.get_rng_state()
    far(model, data.DataLoader(TRAINING, 16, shuffle=True))
    with pytest.raises(InputError, match="running_mean"):
        far(model, data.TensorDataset(torch.ones(9, 5), torch.ones(9)))
    assert [module.training for module in model.modules()] == modes
    assert not model[0].running_mean.any()
    assert not any(module._forward_hooks for module in model.modules())
    assert torch.equal(torch.get_rng_state(), state)


def test_inputs_take_the_models_float_type():
    assert_read(far(Net().to(torch.bfloat16), TRAINING, TRUSTED))


def test_inputs_go_to_the_models_device():
    class Elsewhere(nn.Module):
        def __init__(self):
            super().__init__()
            self.weight = nn.Parameter(torch.empty(1, device="meta"))

        def forward(self, x):
            raise LookupError(x.device)

    with pytest.raises(LookupError, match="meta"):
        far(Elsewhere(), TRAINING)


class Stream(data.IterableDataset):
    def __iter__(self):
        return iter(TRAINING)


@pytest.mark.parametrize(
    ("loader", "message"),
    [
        (data.DataLoader(Stream()), "no row numbers"),
        (data.DataLoader(torch.tensor(X)), "gives no labels"),
        (data.DataLoader(TRAINING, batch_size=None), "batch_size=None"),
        (data.Subset(TRAINING, []), "has no samples"),
        (
            data.DataLoader(TRAINING, 16, collate_fn=lambda batch: data.default_collate(batch[1:])),
            "keeps every sample",
        ),
    ],
)
def test_loaders_whose_rows_cannot_be_told(loader, message):
    with pytest.raises(InputError, match=message):
        far(Net(), loader)


def test_the_audit_of_a_model_without_images_or_a_trusted_set_names_the_ways_out():
    with pytest.raises(InputError, match=r"activation-clustering.*trusted set"):
        scan_model(Net(), TRAINING)


def test_the_manuals_example(capsys):
    page = (Path(__file__).parents[2] / "docs/reference/audit.md").read_text("utf-8")
    (example,) = re.findall(r"^```python\n(.*?)^```", page.split("## Torch models")[1], re.S | re.M)
    exec(example, {"model": Net(), "train_loader": TRAINING, "clean_loader": TRUSTED})
    assert capsys.readouterr().out == "the input of 'head'\n"
