"""Each download, against a server on loopback that fails in a planned way."""

import hashlib
import io
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from pidan_bench.bench import data
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.networks import alexnet, resnet18
from pidan_bench.bench.storage.downloads import from_hub

BUSY, MISSING, DROPPED, CUT_OFF, WRONG = 503, 404, "dropped", "cut off", "wrong"


@pytest.fixture
def server(monkeypatch):
    """Answers with its `faults`, one a request of the `failing` method, and then its `content`."""
    plan = SimpleNamespace(faults=[], failing="GET", content=b"all of it" * 100, asked=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            plan.asked += [self.path] * (self.command == "GET")
            fault = plan.faults.pop(0) if plan.faults and self.command == plan.failing else 200
            if fault == DROPPED:
                return
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", str(len(plan.content)))
            self.send_header("ETag", '"1"')
            self.send_header("X-Repo-Commit", resnet18.REVISION)
            self.end_headers()
            content = plan.content if self.command == "GET" else b""
            self.wfile.write({CUT_OFF: content[:9], WRONG: content[::-1]}.get(fault, content))

        do_HEAD = do_GET

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        plan.address = f"http://127.0.0.1:{running.server_port}"
        yield plan
        running.shutdown()


@pytest.fixture
def load(server, empty_cache, monkeypatch):
    def read(paths, side):
        assert paths[0].read_bytes() == server.content
        return data.DATASETS["digits"].read([], 8)

    files = {f"{server.address}/all.zip": "md5:" + hashlib.md5(server.content).hexdigest()}
    info = replace(data.DATASETS["cifar10"], read=read, downloads=files)
    monkeypatch.setitem(data.DATASETS, "cifar10", info)
    return lambda: data.load("cifar10", empty_cache)


@pytest.mark.parametrize("fault", [BUSY, DROPPED, CUT_OFF, WRONG])
def test_a_data_set_is_tried_again(fault, server, load):
    server.faults = [fault] * 3
    assert load().classes == 10 and len(server.asked) == 4


@pytest.mark.parametrize("faults", [[CUT_OFF] * 4, [MISSING] * 4])
def test_a_failed_download_is_not_kept_and_the_next_one_works(faults, server, load, empty_cache):
    server.faults = [*faults]
    with pytest.raises(InputError, match=r"all\.zip could not be downloaded whole"):
        load()
    assert len(server.asked) == len(faults)
    assert list((empty_cache.root / "downloads").iterdir()) == []
    assert load().classes == 10


@pytest.fixture
def hub(server, tmp_path, monkeypatch):
    from huggingface_hub import constants

    template = server.address + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", server.address)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
    return server


@pytest.mark.parametrize(
    ("method", "fault"), [("HEAD", BUSY), ("HEAD", DROPPED), ("GET", DROPPED), ("GET", CUT_OFF)]
)
def test_the_weights_of_resnet18_are_pinned_and_tried_again(method, fault, hub):
    import torch
    from safetensors.torch import save

    if fault == DROPPED:
        pytest.importorskip("huggingface_hub", "2.8")  # Earlier releases give up, as tested below.
    hub.content, hub.failing, hub.faults = save({"bias": torch.ones(1)}), method, [fault] * 2
    assert resnet18.ResNet18().published_weights()["bias"] == 1 and not hub.faults
    assert len(resnet18.REVISION) == 40
    assert {*hub.asked} == {f"/timm/resnet18.a1_in1k/resolve/{resnet18.REVISION}/model.safetensors"}


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("HEAD", DROPPED, "disconnected.*Check the connection"),
        ("HEAD", BUSY, "503.*Check the connection"),
        ("GET", DROPPED, "disconnected.*Check the connection"),
        ("GET", BUSY, "503.*Check the connection"),
        ("HEAD", MISSING, "404.*Check its name"),
        ("HEAD", 401, "401.*hf auth login"),
    ],
)
def test_a_hub_that_keeps_failing_is_explained(method, fault, words, hub):
    from huggingface_hub import hf_hub_download

    hub.failing, hub.faults = method, [fault] * 99
    with pytest.raises(InputError, match=f"^a/b could not be loaded.*{words}"), from_hub("a/b"):
        hf_hub_download("a/b", "config.json")


def test_the_weights_of_alexnet_are_torchvisions_and_tried_again(server, tmp_path, monkeypatch):
    import torch
    from torchvision.models import AlexNet_Weights

    assert AlexNet_Weights.IMAGENET1K_V1.url == alexnet.ADDRESS
    torch.save({"bias": torch.ones(1)}, file := io.BytesIO())
    server.content, server.faults = file.getvalue(), [BUSY, DROPPED, CUT_OFF]
    monkeypatch.setattr(alexnet, "ADDRESS", f"{server.address}/alexnet.pth")
    monkeypatch.setattr(alexnet, "CHECKSUM", hashlib.sha256(server.content).hexdigest())
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    assert alexnet.AlexNet().published_weights()["bias"] == 1 and len(server.asked) == 4
