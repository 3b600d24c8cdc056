"""The pages of a results folder, as text and in headless Chromium."""

import re
import shutil
from importlib.metadata import version
from urllib.parse import unquote

import pytest

from pidan_bench.attacks.registry import ATTACKS
from pidan_bench.bench.report import render
from pidan_bench.bench.report.formats import as_latex
from pidan_bench.defenses.registry import DEFENSES
from tests.report.browser import HEIGHT, WIDTH, needs_chromium, visit
from tests.report.records import Suite, thumbnail
from tests.report.tex import compiled
from tests.support import ROOT

CLUSTERING = "activation-clustering"
SECONDS = {"sieve": 9.5, "pidan": 100.0, CLUSTERING: 20.0, "oracle": 0.001}
F1 = {
    ("gtsrb", "badnets", 0.01): (1, 0.25, 0, 1),
    ("gtsrb", "badnets", 0.05): (1, 0.5, 0.25, 1),
    ("cifar10", "badnets", 0.01): (0.5, 0.75, 0, 1),
    ("cifar10", "badnets", 0.05): (1, 0.5, 0.25, 1),
    ("cifar10", "sig", 0.01): (0.25, 0.5, 0.75, 1),
    ("cifar10", "sig", 0.05): (0.75, 0.5, 0.25, 1),
}
TUNING = {
    **{"suite": "dev", "revision": "1", "settings": {}, "f1": 0.5, "untuned_f1": 0.25},
    **{"victims": ["one"], "planned_victims": 1, "attacks": ["sig"]},
    "cutoffs": {"class_score": 2.0, "sample_score": None, "class_share": None},
}
HELPERS = """
const names = (table, column = 1) => [...table.tBodies[0].rows].filter((row) => !row.hidden)
  .map((row) => row.cells[column].firstChild.textContent);
const sort = (table, by, column) =>
  (table.querySelectorAll("th button")[by].click(), names(table, column));
"""


@pytest.fixture
def suite(tmp_path, drawn):
    suite = Suite(tmp_path, "standard", ["pidan", "sieve", CLUSTERING], ranked=True)
    pictures = {role: [thumbnail("red")] for role in ("originals", "poisons", "triggered")}
    for (dataset, attack, share), scores in F1.items():
        case = suite.case(
            attack, dataset=dataset, training_share=share, facts={"pictures": pictures}
        )
        for (name, seconds), f1 in zip(SECONDS.items(), scores, strict=True):
            suite.judge(case, name, f1, seconds=seconds)
    Suite(tmp_path, "gtsrb", ["pidan"], ranked=True).contest(pidan=[0.5] * 8).save()
    sweep = Suite(tmp_path, "cpv", ["a", "b", "c", "absent"], sweep=["size"])
    for size in range(12):
        case = sweep.case(size=size)
        for name, f1 in {"a": 0.919, "b": 1, "c": 0.5, "oracle": 1}.items():
            sweep.judge(case, name, f1)
    sweep.save()
    Suite(tmp_path, "a-suite-with-a-very-long-name" * 2).contest(a=[1]).save()
    render(suite.save().out)
    return suite


def text_of(path):
    page = path.read_text().replace("</td>", " ")
    return " ".join(re.sub(r"<script.*?</script>|<[^>]*>", "", page, flags=re.S).split())


def test_every_link_stays_in_the_folder_and_every_figure_is_shown(suite):
    reached = set()
    for page in suite.out.rglob("*.html"):
        for link in re.findall(r'(?:href|src)="((?!data:)[^"]*)"', page.read_text()):
            path, _, anchor = map(unquote, link.partition("#"))
            reached.add(target := (page.parent / path).resolve() if path else page)
            assert target.is_file() and (not anchor or f'id="{anchor}"' in target.read_text()), link
    assert {*suite.out.glob("figures/*/*"), *suite.out.rglob("*.html")} <= reached
    assert not re.search(r"url\(|@import", (suite.out / "pages/page.css").read_text())


def test_it_opens_on_standard_and_says_who_wins_and_which_row_is_ours(suite):
    text = text_of(suite.out / "index.html")
    assert "standard: the table to cite" in text
    assert "pidan leads, with an F1 of 0.500 on 6 backdoored models" in text
    assert re.search(r"ours sieve\D*0\.750\[", text) and "sieve leads" not in text
    assert "sieve is this project&#39;s own defense, and is not peer-reviewed" in text
    assert "Did the PiDAn paper reproduce?" in text
    assert "developed on most of the data sets" in text_of(suite.out / "pages/defenses.html")


def test_until_standard_is_whole_another_table_is_the_one_to_cite(suite):
    suite.case(run=False)
    render(suite.save().out)
    text = text_of(suite.out / "index.html")
    assert "do not cite it yet. Cite gtsrb." in text and "table to cite" not in text


@pytest.mark.parametrize(("kind", "registry"), [("defenses", DEFENSES), ("attacks", ATTACKS)])
def test_each_built_in_method_describes_itself(suite, kind, registry):
    text = text_of(suite.out / f"pages/{kind}.html").replace("&#39;", "'").replace("&amp;", "&")
    built_in = {*filter(registry.is_built_in, registry.available().values())}
    assert len(built_in) > 15
    for method in built_in:
        said = " ".join(vars(method)["description"].split())
        assert method.name == "clean" or said in text, method.name


def test_no_papers_title_shows_its_tex(suite):
    text = text_of(suite.out / "pages/defenses.html") + text_of(suite.out / "pages/attacks.html")
    assert "The “Beatrix” Resurrections" in text and not re.search(r"[`{}\\~]|--", text)


def test_each_table_of_the_papers_page_copies_with_the_papers_bibtex(suite):
    page = (suite.out / "pages/paper.html").read_text()
    cites = re.findall(r'data-cites="(.*?)"', page)
    assert len(cites) == page.count("data-latex") > 3
    assert all("wang2022pidan" in keys.split() for keys in cites)


@pytest.mark.parametrize("page", ["paper", "defenses", "attacks"])
def test_a_page_that_borrows_tuned_figures_says_that_they_are_tuned(suite, page):
    assert "are tuned on" not in text_of(suite.out / f"pages/{page}.html")
    suite.plan["tuned_on"] = "dev"
    for record in suite.records:
        record["tuning"] = TUNING
    render(suite.save().out)
    assert "efenses are tuned on dev." in text_of(suite.out / f"pages/{page}.html")


def test_a_method_has_its_paper_its_results_and_its_poisons(suite):
    text = text_of(suite.out / "pages/defenses.html")
    assert "Wang et al. 2022. PiDAn: A Coherence Optimization Approach" in text
    assert "standard pidan 1 0.500[" in text and "gtsrb pidan 1 0.500[" in text
    sig = (
        (suite.out / "pages/attacks.html")
        .read_text()
        .partition('id="sig"')[2]
        .partition("</sec")[0]
    )
    assert sig.count(thumbnail("red")) == 3 and f">pidan, sieve, {CLUSTERING}<" in sig


def test_the_papers_page_has_its_sweeps_and_cifar_10(suite):
    page = suite.out / "pages/paper.html"
    assert re.search(r"pidan 0\.562\[", text_of(page).partition("PiDAn on CIFAR-10")[2])
    assert "figures/cpv/sweep.png" in page.read_text()


@pytest.mark.slow
@needs_chromium
def test_the_first_click_puts_the_best_on_top_and_the_controls_stay_last(suite):
    script = """
    const board = (await open("index.html")).querySelector("table");
    const sweep = (await open("pages/cpv/index.html")).querySelector("[data-table=sweep-f1] table");
    return [[1, 2, 2, 7].map((by) => sort(board, by)), [3, 3].map((by) => sort(sweep, by, 2))];
    """
    board, (best, worst) = visit(suite.out, HELPERS + script)
    assert board == [
        [CLUSTERING, "pidan", "sieve", "oracle"],
        ["sieve", "pidan", CLUSTERING, "oracle"],
        [CLUSTERING, "pidan", "sieve", "oracle"],
        ["sieve", CLUSTERING, "pidan", "oracle"],
    ]
    assert (best[:4], worst[:4]) == (["b", "a", "c", "absent"], ["c", "a", "b", "absent"])
    assert best[-1] == worst[-1] == "valid victims"


@pytest.mark.slow
@needs_chromium
def test_a_narrowed_view_ranks_anew_and_has_an_address(suite):
    script = """
    const read = (page) => {
      const table = page.querySelector("table");
      const first = [...table.tBodies[0].rows[0].cells].map((cell) => cell.textContent);
      return [names(table), first.slice(0, 3)];
    };
    const page = await open("index.html"), form = page.querySelector("form"), seen = {};
    const choose = async () => (form.dispatchEvent(new Event("change")), await pause(), read(page));
    form.attack.value = "sig", form.rate.value = "low";
    seen.chosen = await choose();
    seen.address = page.location.hash;
    seen.linked = read(await open("index.html" + seen.address));
    seen.sorted = sort(page.querySelector("table"), 7);
    form.attack.value = form.rate.value = "";
    seen.kept = (await choose())[0];
    page.location.hash = "all";
    seen.whole = (await pause(), read(page));
    seen.gtsrb = read(await open("index.html#dataset=gtsrb"));
    seen.untrusted = read(await open("index.html#without=trusted"))[0];
    const empty = await open("index.html#dataset=gtsrb&attack=sig");
    seen.empty = empty.querySelector("#view").textContent;
    seen.unknown = read(await open("index.html#attack=<b>"));
    return seen;
    """
    seen = visit(suite.out, HELPERS + script)
    narrowed = [[CLUSTERING, "pidan", "sieve", "oracle"], ["1", CLUSTERING, "0.750"]]
    assert seen["chosen"] == seen["linked"] == narrowed
    assert seen["address"] == "#attack=sig&rate=low"
    assert seen["sorted"] == seen["kept"] == ["sieve", CLUSTERING, "pidan", "oracle"]
    assert seen["whole"] == seen["unknown"] and seen["whole"][1][2].startswith("0.500[")
    assert seen["gtsrb"][1][2] == "0.375[0.250, 0.500]"
    assert seen["untrusted"] == [CLUSTERING, "oracle"]
    assert seen["empty"].startswith("No such victim has run.")


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("dark", [False, True])
def test_on_a_phone(suite, dark):
    pages = [path.relative_to(suite.out).as_posix() for path in suite.out.rglob("*.html")]
    script = f"""
    const page = await open("index.html"), seen = {{ widths: [] }};
    const name = page.querySelector("td.pinned"), scroll = page.querySelector(".scroll");
    seen.first = name.nextElementSibling.getBoundingClientRect().toJSON();
    scroll.scrollLeft = 10000;
    seen.scrolled = [scroll.scrollLeft, name.getBoundingClientRect().left];
    seen.paper = page.defaultView.getComputedStyle(page.body).backgroundColor;
    for (const path of {pages}) {{
      const each = await open(path);
      for (const details of each.querySelectorAll("details")) details.open = true;
      seen.widths.push(each.documentElement.scrollWidth);
    }}
    return seen;
    """
    seen = visit(suite.out, script, f"--blink-settings=preferredColorScheme={int(not dark)}")
    assert seen["first"]["bottom"] <= HEIGHT and seen["first"]["right"] <= WIDTH
    assert seen["scrolled"][0] > 200 and seen["scrolled"][1] >= 0
    assert max(seen["widths"]) <= WIDTH
    assert (seen["paper"] == "rgb(255, 255, 255)") != dark


@pytest.mark.slow
@needs_chromium
def test_on_a_phone_no_published_table_squeezes_its_sentences(published):
    script = """
    const seen = [];
    for (const path of ["pages/standard/index.html", "pages/paper.html", "pages/suites.html"]) {
      const page = await open(path);
      for (const details of page.querySelectorAll("details")) details.open = true;
      const long = [...page.querySelectorAll("td.text")].filter((c) => c.textContent.length > 50);
      seen.push(...long.map((cell) => cell.offsetWidth));
    }
    return seen;
    """
    assert min(visit(published, script)) > WIDTH / 3


@pytest.mark.slow
@needs_chromium
def test_the_table_and_its_bibtex_copy_apart_and_compile(suite):
    script = """
    const page = await open("index.html"), copied = [];
    const clipboard = { writeText: async (text) => copied.push(text) };
    Object.defineProperty(page.defaultView.navigator, "clipboard", { value: clipboard });
    const [table, bibtex] = page.querySelectorAll(".copies button");
    table.click(), bibtex.click();
    clipboard.writeText = () => Promise.reject();
    table.click();
    await pause();
    return [...copied, page.querySelector("textarea").value];
    """
    table, bibtex, offered = visit(suite.out, script)
    assert table == offered == as_latex(suite.table("leaderboard")) and "not peer-reviewed" in table
    assert re.findall(r"@\w+\{(\w+),", bibtex) == re.search(r"\\cite\{(.*?)\}", table)[1].split(",")
    assert f"version {version('pidan-bench')}" in bibtex
    (suite.out / "copied.bib").write_text(bibtex)
    assert "undefined" not in compiled(suite.out, table, "copied")


@pytest.fixture
def published(tmp_path):
    """The committed pages, where a script may open them."""
    shutil.copytree(ROOT / "results/pages", tmp_path / "pages")
    shutil.copy(ROOT / "results/index.html", tmp_path)
    (tmp_path / "figures").symlink_to(ROOT / "results/figures")
    return tmp_path


def test_the_site_opens_on_the_three_suites_and_says_how_to_submit():
    text = text_of(ROOT / "results/index.html")
    assert re.search(r"Defense\s*standard\s*photos, resnet18\s*photos, vit_tiny\s*text", text)
    assert "Activation Clustering" in text and "How to submit" in text
    how = text_of(ROOT / "results/pages/submit.html")
    assert all(words in how for words in ("Get the code", "make submit", "An attack"))


def test_the_papers_page_opens_with_its_verdict_and_plots_what_the_paper_did():
    page = ROOT / "results/pages/paper.html"
    verdict = re.search(r"<strong>(PiDAn .*?)</strong>", page.read_text())[1]
    assert len(re.findall(r"\.(?: |$)", verdict)) == 3 and "does not find the poisons" in verdict
    assert page.read_text().count("/reported.png") == 2 * 5
    assert "anomaly index of the infected class: how many" in text_of(page)


def test_every_version_on_the_site_can_be_looked_up():
    cite, pages = text_of(ROOT / "results/pages/cite.html"), ROOT.glob("results/**/*.html")
    notes = (n for p in pages for n in re.findall(r"Results versions?\b[^.]*", p.read_text()))
    named = {version for note in notes for version in re.findall(r"\b[0-9a-f]{8}\b", note)}
    assert len(named) > 20 and {version for version in named if version not in cite} == set()


def test_a_defenses_entry_says_what_tuning_changed_and_names_no_row_without_results():
    text = text_of(ROOT / "results/pages/defenses.html")
    assert "Changed by tuning" in text
    assert "transplant" not in text.partition("What the audit command runs with")[2][:400]


@pytest.mark.slow
@needs_chromium
def test_scrolled_both_ways_the_names_and_the_headings_stay_on_top(published):
    script = """
    const page = await open("pages/standard/index.html#columns=all");
    const scroll = page.querySelector(".scroll");
    scroll.scrollIntoView(), scroll.scrollTo(150, 200);
    const frame = scroll.getBoundingClientRect();
    const seen = { scrolled: [scroll.scrollLeft, scroll.scrollTop] };
    const at = (x, y) => page.elementFromPoint(frame.left + x, y).closest("td, th");
    const ys = Array.from({ length: 80 }, (_, i) => Math.max(frame.top, 0) + 5 + 5 * i);
    seen.pinned = ys.every((y) => at(40, y).matches(".pinned"));
    seen.heading = at(frame.width - 30, ys[0]).tagName;
    const button = page.querySelector("th button");
    seen.mark = page.defaultView.getComputedStyle(button, "::before").content;
    return seen;
    """
    seen = visit(published, script)
    assert seen["scrolled"] == [150, 200] and seen["pinned"]
    assert seen["heading"] == "TH" and "↕" in seen["mark"]


@pytest.mark.slow
@needs_chromium
def test_a_view_keeps_its_order_offers_what_exists_and_copies(published):
    script = """
    const page = await open("pages/standard/index.html"), form = page.querySelector("form");
    const table = page.querySelector("table"), seen = {};
    const shown = () =>
      [...table.rows[0].cells].filter((th) => th.offsetWidth).map((th) => th.dataset.key);
    const choose = async () => (form.dispatchEvent(new Event("change")), await pause());
    seen.few = shown();
    table.querySelector("[data-key=clean_removed] button").click();
    form.elements.dataset.value = "gtsrb", form.attack.value = "badnets";
    form.rate.value = "low", (form.querySelector("[value=trusted]").checked = true);
    await choose();
    seen.address = page.location.hash;
    seen.sorted = table.querySelector("[aria-sort]").dataset.key;
    seen.names = names(table);
    const linked = await open("pages/standard/index.html" + seen.address);
    seen.linked = names(linked.querySelector("table"));
    seen.offered = [...form.attack.options].filter((o) => !o.disabled).map((o) => o.value);
    const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden);
    seen.ranks = rows.map((row) => row.cells[0].textContent);
    seen.ties = rows.flatMap((row) => row.querySelector(".ranks").textContent.split(","))
      .filter(Boolean);
    seen.said = page.querySelector("#view").innerHTML;
    seen.low = form.rate.selectedOptions[0].text;
    seen.latex = page.querySelector("[data-latex]").dataset.latex;
    form.columns.checked = true;
    await choose();
    seen.all = shown();
    return seen;
    """
    seen = visit(published, HELPERS + script)
    assert "clean_removed" in seen["few"] and len(seen["few"]) <= 7 < len(seen["all"])
    assert seen["sorted"] == "clean_removed" and "sort=clean_removed" in seen["address"]
    assert seen["names"] == seen["linked"] and "scan" not in seen["names"]
    assert "wanet" in seen["offered"] and "sig" not in seen["offered"]
    assert seen["ties"] and set(seen["ties"]) <= set(seen["ranks"])
    assert "with 0.3% of poison" in seen["said"] and "attacks.html#badnets" in seen["said"]
    assert re.fullmatch(r"low \([\d.]+% to [\d.]+%\)", seen["low"])
    assert "{spectre}" in seen["latex"] and "{scan}" not in seen["latex"]
    shutil.copy(ROOT / "results/references.bib", published)
    table = seen["latex"] + r"\cite{pidanbench}"
    assert "undefined" not in compiled(published, table, "references")


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("view", ["attack=wanet&sort=seconds", "attack=wanet&sort=-seconds"])
def test_times_on_a_gpu_are_marked_and_sort_after_the_others(published, view):
    script = f"""
    const page = await open("pages/standard/index.html#columns=all&{view}");
    const place = page.querySelector("[data-key=seconds]").cellIndex;
    const rows = [...page.querySelector("tbody").rows].filter((row) => !row.matches(".aside"));
    return rows.map((row) => row.cells[place].textContent.endsWith("on a GPU"));
    """
    on_gpu = visit(published, script)
    assert on_gpu == sorted(on_gpu) and {*on_gpu} == {False, True}


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("dark", [False, True])
def test_the_heat_map_reads_in_either_theme_and_figures_fit_a_phone(published, dark):
    script = """
    const page = await open("pages/standard/index.html");
    for (const details of page.querySelectorAll("details")) details.open = true;
    const pen = document.createElement("canvas").getContext("2d");
    const light = (colour) => {
      (pen.fillStyle = colour), pen.fillRect(0, 0, 1, 1);
      const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((v) => (v / 255) ** 2.2);
      return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const cells = [...page.querySelectorAll("[data-table=by-attack] td[style]")];
    const styles = cells.map((cell) => page.defaultView.getComputedStyle(cell));
    return {
      lights: styles.map((style) => [light(style.color), light(style.backgroundColor)]),
      links: page.querySelectorAll("[data-table=by-attack] th a").length,
      right: [...page.querySelectorAll(".plot img")].map((i) => i.getBoundingClientRect().right),
    };
    """
    seen = visit(published, script, f"--blink-settings=preferredColorScheme={int(not dark)}")
    assert min(max(pair) / min(pair) for pair in seen["lights"]) >= 4.5
    assert all((ink > paper) == dark for ink, paper in seen["lights"])
    assert len({paper for _, paper in seen["lights"]}) > 20
    assert seen["links"] > 15 and 0 < max(seen["right"]) <= WIDTH
