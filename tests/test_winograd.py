"""Winograd's convolution gives torch's results, and stands aside wherever it could not."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn
from torch.autograd import forward_ad
from torch.utils.flop_counter import FlopCounterMode

from pidan_bench.bench.networks.support.winograd import Winograd, kernel

pytestmark = pytest.mark.skipif(not kernel.for_this_machine(), reason="the kernel does not compile")


def close(found, expected):
    assert found.shape == expected.shape
    assert (found - expected).abs().max() <= 2e-5 * expected.abs().max()


@pytest.fixture
def layer():
    torch.manual_seed(0)
    made = nn.Conv2d(24, 32, 3, padding=1, bias=False).requires_grad_(False)
    return made.to(memory_format=torch.channels_last)


@pytest.fixture
def x():
    return torch.randn(3, 24, 8, 12, generator=torch.Generator().manual_seed(1))


@pytest.fixture(scope="module", params=[8, 16])
def compiled(request):
    return kernel.Kernel(request.param)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 23), *[st.integers(1, 4)] * 2, *[st.integers(1, 6)] * 2)
def test_the_kernel_gives_the_direct_sum(compiled, count, down, across, inputs, outputs):
    torch.manual_seed(0)
    x = torch.randn(count, 8 * inputs, 4 * down, 4 * across)
    weight = torch.randn(8 * outputs, 8 * inputs, 3, 3)
    found = compiled.convolve(x, compiled.transformed(weight), len(weight))
    close(found, torch.conv2d(x.double(), weight.double(), padding=1))
    gradient = nn.grad.conv2d_weight(x.double(), weight.shape, found.double(), padding=1)
    close(compiled.correlate(x, found), gradient)


def test_it_counts_the_direct_products_and_keeps_torchs_layout(layer, x):
    with Winograd() as winograd:
        found = layer(x)
    close(found, layer(x))
    assert found.stride() == layer(x).stride()
    assert winograd.work == 3 * 8 * 12 * 24 * 32 * 9


def test_an_image_gets_the_same_bits_in_any_batch(layer, x):
    with Winograd():
        assert torch.equal(layer(x.repeat(5, 1, 1, 1))[13], layer(x[1:2])[0])


def test_it_follows_an_edit_of_the_weights(layer, x):
    with Winograd():
        layer(x)
        layer.weight.data[3] = 0
        assert not layer(x)[:, 3].any()


def test_first_and_second_derivatives_are_torchs(layer, x):
    def derivatives():
        (first,) = torch.autograd.grad(layer(x).sin_().sum(), x, create_graph=True)
        return first, *torch.autograd.grad(first.square().sum(), x)

    x.requires_grad_()
    with Winograd() as winograd:
        found = derivatives()
    for each, expected in zip(found, derivatives(), strict=True):
        close(each, expected)
    assert winograd.work == 4 * x[:, 0].numel() * layer.weight.numel()


def test_a_batch_of_gradients_is_torchs(layer, x):
    slopes = torch.randn(2, *layer(x).shape)

    def gradients():
        return torch.autograd.grad(layer(x.requires_grad_()), x, slopes, is_grads_batched=True)[0]

    with Winograd():
        found = gradients()
    close(found, gradients())


def test_torch_can_still_compile_a_layer_whole(layer, x):
    with Winograd():
        found = torch.compile(layer, backend="eager", fullgraph=True)(x)
    close(found, layer(x))


@pytest.mark.parametrize("order", [1, 2])
def test_the_gradient_of_the_weights_is_torchs(layer, x, order):
    def gradients():
        found = torch.autograd.grad(layer(x).sin().sum(), both, create_graph=order == 2)
        return found if order == 1 else torch.autograd.grad(sum(f.norm() for f in found), both)

    both = x.requires_grad_(), layer.requires_grad_().weight
    with Winograd() as winograd:
        found = gradients()
    for each, expected in zip(found, gradients(), strict=True):
        close(each, expected)
    assert winograd.work == 3 * x[:, 0].numel() * layer.weight.numel()


def tangent(layer, x):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(layer(forward_ad.make_dual(x, x + 1))).tangent


def counted(layer, x):
    with FlopCounterMode(display=False) as counter:
        layer(x)
    return torch.tensor(counter.get_total_flops())


def halved(layer, x):
    with torch.autocast("cpu"):
        return layer(x)


USES = {
    "forward differentiation": tangent,
    "counting": counted,
    "autocast": halved,
    "tracing": lambda layer, x: torch.jit.trace(layer, x, check_trace=False)(x + 1),
    "vmap": lambda layer, x: torch.vmap(layer)(x[None]),
    "float64": lambda layer, x: layer.double()(x.double()),
    "one image": lambda layer, x: layer(x[0]),
    "no image": lambda layer, x: layer(x[:0]),
    "an odd side": lambda layer, x: layer(x[..., :7]),
    "a stride": lambda layer, x: torch.conv2d(x, layer.weight, None, (2, 2), (1, 1), (1, 1), 1),
    "a bias": lambda layer, x: torch.conv2d(x, layer.weight, torch.ones(32), *[(1, 1)] * 3, 1),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("use", USES)
def test_torch_keeps_what_the_kernel_cannot_do(use, layer, x):
    with Winograd() as winograd:
        found = USES[use](layer, x)
    assert winograd.work == 0
    assert torch.equal(found, USES[use](layer, x))


def test_the_wrong_number_of_channels_is_torchs_error(layer, x):
    with Winograd(), pytest.raises(RuntimeError, match="24 channels"):
        layer(x[:, :16])


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler", "'"])
def test_without_a_compiler_there_is_no_kernel(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    assert kernel.for_this_machine.__wrapped__() is None
