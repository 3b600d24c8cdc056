"""The audit of a folder of photos, beside one plain pass of timm's ResNet-18 over them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import torch
from joblib import cpu_count
from PIL import Image
from threadpoolctl import threadpool_limits

from pidan_bench.attacks import Trigger
from pidan_bench.bench.audit import audit, backbone
from pidan_bench.bench.messages.progress import tell
from pidan_bench.bench.speed.measurement import Measurement, at_most, faster_by
from pidan_bench.bench.speed.timing import timed
from pidan_bench.bench.victims.pretrained import SIDE

_SIDE, _CLASSES, _POISONED = 224, 10, 0.02
_TENTH = "a tenth of the photos"
_PLAIN = f"a plain timm pass of ResNet-18 at {SIDE} pixels"


def measure_photos(quick: bool = False) -> list[Measurement]:
    """No rows where the pretrained network cannot be had."""
    count, classes = (400, 2) if quick else (4000, _CLASSES)
    shrunk = np.random.default_rng(0).integers(0, 256, (count, SIDE, SIDE, 3), np.uint8)
    try:
        backbone.stages(shrunk[:1])
    except backbone.UnavailableError as error:
        tell(f"The audit of photos is not measured. {error}")
        return []
    with TemporaryDirectory() as scratch:
        many, few = (_photos(Path(scratch, str(n)), n, classes) for n in (count, count // 10))
        with _cores(1):
            plain, own = (
                timed(partial(_plain_pass, shrunk)),
                timed(partial(backbone.stages, shrunk)),
            )
            (tenth, least), (whole, peak) = map(_audited, (few, many))
        with _cores(2):
            shared = timed(partial(backbone.stages, shrunk))
    work, its = f"audit of {count:,} photos", f"the audit's pass over {count:,} photos"
    return [
        at_most(4, work, whole, _PLAIN, plain),
        at_most(12, work, whole, _TENTH, tenth),
        Measurement(work, _TENTH, "at most 1.5× the memory", peak / least, peak <= 1.5 * least),
        faster_by(1.5, its, own, _PLAIN, plain),
        *[faster_by(1.7, f"{its}, on two cores", shared, "one core", own)] * (cpu_count() > 1),
    ]


def _audited(folder: Path) -> tuple[float, int]:
    """The seconds, and the most memory of this process meanwhile, without what it maps of files."""
    process, peak = psutil.Process(), 0
    with ThreadPoolExecutor(1, initializer=torch.set_num_threads, initargs=(1,)) as pool:
        seconds = pool.submit(timed, partial(audit, folder))
        while wait([seconds], timeout=0.05).not_done:
            held = process.memory_info()
            peak = max(peak, held.rss - getattr(held, "shared", 0))
    return seconds.result(), peak


@contextmanager
def _cores(count: int) -> Iterator[None]:
    threads = torch.get_num_threads()
    with threadpool_limits(count):
        torch.set_num_threads(count)
        yield
    torch.set_num_threads(threads)


@torch.no_grad()
def _plain_pass(images: np.ndarray) -> None:
    import timm

    model = timm.create_model("resnet18").eval()
    for batch in torch.from_numpy(images).split(32):
        model(batch.permute(0, 3, 1, 2).contiguous() / 255)


def _photos(folder: Path, count: int, classes: int) -> Path:
    """JPEG crops of scikit-learn's photos, tinted by class. Some are patched and put in class 0."""
    from sklearn.datasets import load_sample_images

    rng, scenes = np.random.default_rng(0), load_sample_images().images
    tints = rng.uniform(0.3, 1, (classes, 3))
    for row in range(count):
        scene = scenes[(label := row % classes) % len(scenes)]
        top, left = rng.integers(np.subtract(scene.shape[:2], _SIDE))
        photo = (tints[label] * scene[top : top + _SIDE, left : left + _SIDE]).astype(np.uint8)
        if rng.random() < _POISONED:
            photo, label = Trigger(size=24).stamp(photo[None], rng)[0], 0
        (folder / str(label)).mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo).save(folder / str(label) / f"{row}.jpg", quality=90)
    return folder
