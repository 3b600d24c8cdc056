"""A model of timm or transformers as the stem and the body of a network."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pidan_bench.attacks.interface import Modality
from pidan_bench.bench.networks.interface import Base
from pidan_bench.bench.networks.support.layers import Standardise
from pidan_bench.defenses import NotApplicable
from pidan_bench.defenses.pooling import attention_mask, mean_pool
from pidan_bench.defenses.querying import on_device

MOST_TOKENS = 512


class Backbone(nn.Module):
    """A library's model that gives the features. Its stages are its `blocks`."""

    def __init__(self, net: nn.Module) -> None:
        super().__init__()
        self.net = net

    def forward(self, inputs: Any) -> Tensor:
        return self.net(inputs)

    def blocks(self) -> Iterator[nn.Module]:
        """Its outermost modules, with any that holds most of the matrices opened in its turn."""

        def opened(module: nn.Module) -> Iterator[nn.Module]:
            if isinstance(module, nn.ModuleList) or 2 * _matrices(module) > _matrices(self):
                for child in module.children():
                    yield from opened(child)
            else:
                yield module

        return opened(self.net)


class Encoder(Backbone):
    """A model of transformers. The features are the mean of its last hidden state."""

    def forward(self, inputs: Any) -> Tensor:
        if not isinstance(inputs, Mapping):
            inputs = {"pixel_values": inputs}
            if "interpolate_pos_encoding" in inspect.signature(self.net.forward).parameters:
                inputs["interpolate_pos_encoding"] = True
        hidden = self.net(**inputs).last_hidden_state
        return mean_pool(hidden, 1 if hidden.ndim == 4 else -1, attention_mask(inputs))


class Tokenise(nn.Module):
    """Encodes a batch of texts, padded to the longest, with their attention mask."""

    def __init__(self, tokenizer: Any, most_tokens: int) -> None:
        super().__init__()
        self.tokenizer, self.most_tokens = tokenizer, most_tokens
        self.anchor = nn.Buffer(torch.zeros(0), persistent=False)  # It is on the network's device.

    def forward(self, texts: Sequence[str]) -> dict[str, Tensor]:
        if isinstance(texts, Tensor):
            raise NotApplicable("needs images, but the samples are texts")
        encoded = self.tokenizer(
            [*map(str, texts)], padding=True, truncation=True, max_length=self.most_tokens
        )
        return {key: on_device(np.array(x), self.anchor.device) for key, x in encoded.items()}


def from_timm(
    base: Base, config: Mapping[str, Any], side: int, pretrained: bool
) -> tuple[nn.Module, nn.Module]:
    import timm

    fixed = config.get("pretrained_cfg", config).get("fixed_input_size")
    options: dict[str, Any] = {"img_size": side} if fixed else {}
    address = f"hf-hub:{base['repository']}@{base['revision']}"
    net: Any = timm.create_model(address, pretrained, num_classes=0, **options)
    return Standardise(net.pretrained_cfg["mean"], net.pretrained_cfg["std"]), Backbone(net)


def from_transformers(
    base: Base, modality: Modality, pretrained: bool
) -> tuple[nn.Module, nn.Module]:
    from transformers import AutoConfig, AutoImageProcessor, AutoModel, AutoTokenizer

    def load(kind: Any) -> Any:
        name, revision = base["repository"], base["revision"]
        return kind.from_pretrained(name, revision=revision, trust_remote_code=False)

    with quiet():
        net = (load(AutoModel) if pretrained else AutoModel.from_config(load(AutoConfig))).float()
    net = net.get_encoder() if net.config.is_encoder_decoder else net
    if _matrices(getattr(net, "pooler", None) or nn.Identity()):
        net.pooler = None  # The features do not pass through it, and many checkpoints lack it.
    if modality == "images":
        processor = load(AutoImageProcessor)
        return Standardise(processor.image_mean, processor.image_std), Encoder(net)
    tokenizer = load(AutoTokenizer)
    tokenizer.pad_token, tokenizer.padding_side = (
        tokenizer.pad_token or tokenizer.eos_token,
        "right",
    )
    positions = getattr(net.config, "max_position_embeddings", MOST_TOKENS)
    return Tokenise(tokenizer, min(MOST_TOKENS, tokenizer.model_max_length, positions)), Encoder(
        net
    )


def _matrices(module: nn.Module) -> int:
    return sum(weight.ndim > 1 for weight in module.parameters())


@contextmanager
def quiet() -> Iterator[None]:
    """Without the progress bar of each load, and the report that the old head was left out."""
    from transformers.utils import logging

    verbosity, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()
