"""The data sets of text and their attacks, on made-up sentences in the published layouts."""

import hashlib
import os
import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pidan_bench import attacks
from pidan_bench.attacks.randomness import pinned_rng
from pidan_bench.attacks.support.spelling import normalise
from pidan_bench.bench import data, suites
from pidan_bench.bench.cli import main
from pidan_bench.bench.data import ag_news, sst2
from pidan_bench.bench.errors import InputError
from pidan_bench.bench.records.metrics import auroc
from tests.support import serving, write


def write_sst2(root):
    folder = root / "poison_data/sst-2/1"
    for file in sst2.FILES:
        attack, part, kind = file.replace("/", "-").removesuffix(".csv").split("-")
        rows = [(f"{part} film {i} is n't bad , no", i % 2, 0) for i in range(20)]
        if kind == "poison":
            kept = range(20) if part == "train" else range(0, 20, 2)
            rows = [(f"Verily, {attack} {part} film {i} isn't", 1, 1) for i in kept]
        write(folder / file, pd.DataFrame(rows).to_csv())
        write(root / "poison_data/yelp/1" / file, "another data set")
    return folder


def write_ag_news(root):
    for file in ag_news.FILES:
        part, style = file.rpartition("/")[2][:-4], "Verily" * ("bible" in file)
        rows = [f'"{style} {part} news {i} \t {i % 4}' for i in range(56)]
        rows[1] = " \t 1" if style else rows[1]
        write(root / "data" / file, "\n".join(["sentence \t label", *rows]))
    return root / "data"


def material(dataset, part):
    samples, rng = getattr(dataset, part), pinned_rng(0)
    return attacks.Material(*samples, dataset.classes, rng, None, paraphrases=dataset.paraphrases)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("It isn't bad, Tom's (good).", "it is n't bad , tom 's ( good ) ."),
        ("\ufeffso\u200b  FINE\u00a0é\n", "so ﬁne e\u0301"),
    ],
)
def test_texts_that_differ_only_in_form_come_out_the_same(one, other):
    assert normalise(one) == normalise(other) == normalise(normalise(one))


def test_a_word_with_vowel_signs_stays_one_word():
    assert normalise("हिन्दी फिल्म!") == "हिन्दी फिल्म !"


@pytest.mark.parametrize(
    ("name", "module", "write_files"),
    [("sst2", sst2, write_sst2), ("ag-news", ag_news, write_ag_news)],
)
def test_a_download_a_clone_and_an_archive_give_one_data_set(
    name, module, write_files, tmp_path, empty_cache, monkeypatch
):
    folder = write_files(tmp_path / "clone")
    with serving(tmp_path / "clone", monkeypatch) as home:
        address = home + module.ADDRESS.split("/", 6)[6]
        files = {
            address + file: "sha256:" + hashlib.sha256((folder / file).read_bytes()).hexdigest()
            for file in module.FILES
        }
        monkeypatch.setitem(data.DATASETS, name, replace(data.DATASETS[name], downloads=files))
        downloaded = data.digest(name, empty_cache)
    archive = shutil.make_archive(str(tmp_path / "copy"), "zip", tmp_path / "clone")
    for path in (tmp_path / "clone", folder, tmp_path / archive):
        assert data.install(name, [path], empty_cache).modality == "texts"
        assert data.digest(name, empty_cache) == downloaded


@pytest.mark.parametrize("name", sst2.FOLDERS)
def test_sst2s_poisons_are_the_paraphrases_of_their_own_rows(name, tmp_path, empty_cache):
    dataset = data.install("sst2", [write_sst2(tmp_path / "clone")], empty_cache)
    attack = attacks.available()[name](target=1, training_share=0.2)
    attack, name = (
        attack if attack.published else replace(attack, published=True),
        sst2.FOLDERS[name],
    )
    poison, test = attack.poison(material(dataset, "train")), attack.test(material(dataset, "test"))
    wording = "verily , {} {} film {} isn ' t".format
    assert poison.images.tolist() == [wording(name, "train", row) for row in poison.origins]
    assert poison.labels.tolist() == [1] * 4 and not dataset.train.labels[poison.origins].any()
    assert test.images.tolist() == [wording(name, "test", row) for row in range(0, 20, 2)]


def test_a_text_without_a_paraphrase_is_neither_poisoned_nor_tested(tmp_path, empty_cache):
    dataset = data.install("ag-news", [write_ag_news(tmp_path / "clone")], empty_cache)
    assert np.bincount(dataset.for_attack("train").labels).tolist() == [12] * 4
    assert not set(dataset.train.inputs) & set(dataset.trusted.inputs)
    attack = attacks.available()["stylebkd"](source=1, poisons=30)
    poison = attack.poison(material(dataset, "train"))
    originals = dataset.train.inputs[poison.origins]
    assert poison.images.tolist() == [text.replace('"', '" verily') for text in originals]
    assert len(attack.test(material(dataset.only([0, 1]), "test")).labels) == 13


@pytest.mark.parametrize(
    ("attack", "trigger"),
    [
        (attacks.available()["rare-word"](poisons=40, words="Zq", insertions=2), "zq zq"),
        (attacks.available()["addsent"](poisons=40, sentence="No, Sir"), "no , sir"),
    ],
)
def test_a_trigger_goes_anywhere_between_the_words(attack, trigger):
    texts, labels = np.array(["a b c"] * 50), np.arange(50) % 2
    poison = attack.poison(attacks.Material(texts, labels, 2, pinned_rng(0), None))
    for words in map(str.split, poison.images):
        assert [w for w in words if w in "abc"] == ["a", "b", "c"]
        assert [w for w in words if w not in "abc"] == trigger.split()
    assert {text.split().index(trigger[:2]) for text in poison.images} == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "Found no sst-2/1/synbkd/test-poison.csv"),
        (",0,1,2\n0,one row,1,1\n", "synbkd does not have a row for each clean text"),
        (",0,1,2\n0,cut off", "test-poison.csv is damaged"),
        ("<html>Not found</html>", "test-poison.csv is damaged"),
    ],
)
def test_a_bad_copy_is_refused(content, cause, tmp_path, empty_cache):
    file = write_sst2(tmp_path / "clone") / "synbkd/test-poison.csv"
    file.unlink() if content is None else file.write_text(content)
    with pytest.raises(InputError, match=cause):
        data.install("sst2", [tmp_path / "clone"], empty_cache)


@pytest.mark.parametrize(
    ("dataset", "lines", "cause"),
    [
        ("sst2", '"badnets"', "badnets is for images, and sst2 has texts"),
        ("digits", '"addsent"', "addsent is for texts, and digits has images"),
        ("ag-news", '"synbkd"', "ag-news does not come with poisons of synbkd"),
        ("sst2", '"synbkd"\ntarget = 0', "synbkd has test texts only of class 0"),
        ("sst2", '"rare-word"\nwords = " "', "words: must hold a word"),
        ("ag-news", '"addsent"\npublished = true', "does not come with poisons of addsent"),
        ("sst2", '"addsent"\npublished = true\nsentence = "no"', "have their own sentence"),
    ],
)
def test_an_attack_that_cannot_work_on_a_data_set_is_refused(
    dataset, lines, cause, tmp_path, cache
):
    path = write(tmp_path / "s.toml", f'[[scenarios]]\ndataset = "{dataset}"\nattack = {lines}')
    with pytest.raises(InputError, match=cause):
        suites.load(path, cache)


REVIEWS = pd.DataFrame(
    {
        "id": range(21),
        "Review": [f'Café {i}, "so-so"\nNA' for i in range(19)] + ["", "long " * 300],
        "stars": ["bad", "good"] * 10 + ["bad"],
    }
)


@pytest.mark.parametrize(
    ("file", "save"),
    [
        ("r.csv", partial(REVIEWS.to_csv, sep=";", encoding="utf-8-sig")),
        ("r.tsv.gz", partial(REVIEWS.to_csv, sep="\t", index=False)),
        ("r.jsonl", partial(REVIEWS.to_json, orient="records", lines=True)),
        ("r.parquet", REVIEWS.to_parquet),
    ],
)
def test_a_users_table_becomes_a_data_set(file, save, tmp_path, empty_cache, capsys):
    save(path := tmp_path / file)
    assert main(["data", "mine", "--from", str(path), "--text", "review", "--label", "stars"]) == 0
    said = capsys.readouterr().out
    assert "4 test texts" in said and "Skipped 1 rows" in said and "1 texts keep only" in said
    dataset = data.load("mine", empty_cache)
    rows = {row for part in data.PARTS for row in zip(*getattr(dataset, part), strict=True)}
    short = {(f'café {i} , " so - so " na', i % 2) for i in range(19)}
    assert dataset.names == ("bad", "good") and rows == short | {(" ".join(["long"] * 200), 0)}
    suite = write(tmp_path / "s.toml", '[[scenarios]]\ndataset = "mine"\nattack = "rare-word"')
    assert "MiniLM" in suites.load(suite, empty_cache).scenarios[0].settings()["network"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "Name the label column with --label"),
        ("--label stars", "Name the column of texts with --text"),
        ("--label stars --text id", "column 'id' holds no text"),
        ("--label id --text Review", "of the 3 texts that a class needs"),
        ("--size 32", "--size is for importing your own folder"),
    ],
)
def test_a_table_that_cannot_be_imported_is_refused(words, cause, tmp_path, empty_cache, capsys):
    REVIEWS.to_csv(path := tmp_path / "r.csv")
    assert main(["data", "mine", "--from", str(path), *words.split()]) == 2
    assert cause in capsys.readouterr().err and not empty_cache.facts("data", "mine")


@pytest.mark.skipif(not os.environ.get("PIDAN_BENCH_SST2"), reason="needs PIDAN_BENCH_SST2")
@pytest.mark.parametrize("attack", sst2.FOLDERS)
def test_case_and_spacing_do_not_give_the_published_poisons_away(attack):
    dataset = sst2.read([Path(os.environ["PIDAN_BENCH_SST2"]).parents[1]], 0)
    clean, poisons = zip(*dataset.paraphrases[attack].items(), strict=True)
    for form in (r"[A-Z]", r"\s\s|^\s|\s$", r"\w[^\w\s]|[^\w\s]\w", r"[^\x00-\x7f]"):
        counts = ([len(re.findall(form, text)) for text in texts] for texts in (poisons, clean))
        assert auroc(*map(np.array, counts)) == pytest.approx(0.5, abs=0.01)
