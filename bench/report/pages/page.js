"use strict";

const json = (id) => JSON.parse(document.getElementById(id).textContent);

/** The first click puts the best on top. Whichever way the figures run, times on a GPU follow
    them, then text, the cells without a figure, and the rows that do not compete. */
function sortBy(heading, ascending) {
  const body = heading.closest("table").tBodies[0];
  const cell = (row) => row.cells[heading.cellIndex];
  const kind = (td) =>
    td.matches(".missing") ? 3 : td.dataset.value ? +td.textContent.endsWith("on a GPU") : 2;
  const tier = (row) => 4 * row.matches(".aside") + kind(cell(row));
  const compare = (a, b) =>
    a.dataset.value
      ? a.dataset.value - b.dataset.value
      : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  const rows = [...body.rows].sort(
    (a, b) => tier(a) - tier(b) || (ascending ? 1 : -1) * compare(cell(a), cell(b)),
  );
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  body.append(...rows);
}

async function copy(button) {
  const { latex, cites } = button.dataset;
  const text = latex ?? cites.split(" ").map((key) => json("bibtex")[key]).join("\n\n") + "\n";
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 2000);
  } catch {
    // Where the browser keeps its clipboard shut, offer the text for copying by hand.
    const area = button.parentElement.querySelector("textarea") ?? document.createElement("textarea");
    Object.assign(area, { value: text, rows: 10, readOnly: true, ariaLabel: label });
    button.parentElement.append(area);
    area.select();
  }
}

/** The rows and the columns that are in sight, as LaTeX. */
function latexOf(table, caption) {
  const special = { "\\": "\\textbackslash{}", "~": "\\~{}", "^": "\\^{}", "–": "--" };
  const escaped = (text) => text.replace(/[\\~^–&%$#_{}]/g, (c) => special[c] ?? `\\${c}`);
  const words = (td) => td.innerText.replace(/\s+/g, " ").trim();
  const [head, ...body] = [...table.rows].filter((row) => !row.hidden)
    .map((row) => [...row.cells].filter((td) => td.offsetWidth).map((td) => `{${escaped(words(td))}}`));
  const line = (cells) => cells.join(" & ") + " \\\\";
  return [
    "\\begin{table}", `\\caption{${escaped(caption)}}`, `\\begin{tabular}{${"l".repeat(head.length)}}`,
    line(head), "\\hline", ...body.map(line), "\\end{tabular}", "\\end{table}", "",
  ].join("\n");
}

/** The leaderboard shows the view that the address names after its #, so a view can be linked. */
function narrow(board) {
  const { index, tables, needs } = json("views");
  const form = board.querySelector("form"), selects = [...form.querySelectorAll("select")];
  const table = board.querySelector("table"), whole = table.cloneNode(true);
  const status = board.querySelector("#view"), button = board.querySelector("[data-latex]");
  const column = whole.querySelector("th.pinned").cellIndex, wholeLatex = button.dataset.latex;
  const nameOf = (row) => row.cells[column].firstChild.textContent;
  const rowOf = new Map([...whole.tBodies[0].rows].map((row) => [nameOf(row), row]));
  const viewOf = (choice) => tables[index.find(([values]) => values.every((v, i) => v === choice[i]))?.[1]];
  const asked = () => new URLSearchParams(location.hash.slice(1));

  function rowWith(cells) {
    const row = rowOf.get(cells[column][0]).cloneNode(true);
    cells.forEach(([text, detail], place) => {
      const cell = row.cells[place], value = parseFloat(text), words = cell.matches(".text");
      if (place === column) return;
      cell.replaceChildren(text, Object.assign(document.createElement("small"), { textContent: detail }));
      cell.classList.toggle("missing", isNaN(value) && (!words || !place));
      cell.dataset.value = isNaN(value) || words ? "" : value;
    });
    return row;
  }

  function keepTiesInSight(rows) {
    const shown = rows.filter((row) => !row.hidden).map((row) => parseInt(row.cells[0].textContent));
    for (const cell of table.querySelectorAll("td.ranks")) {
      const runs = cell.textContent.split(",").map((run) => run.split("–").map(Number));
      const tied = shown.filter((rank) => runs.some((run) => run[0] <= rank && rank <= run.at(-1)));
      cell.textContent = [...new Set(tied)].join(",");
    }
  }

  function show() {
    for (const select of selects) {
      select.value = asked().get(select.name) ?? "";
      if (select.selectedIndex < 0) select.value = "";
    }
    for (const box of form.querySelectorAll("input")) box.checked = asked().getAll(box.name).includes(box.value);
    const choice = selects.map((select) => select.value), narrowed = choice.some(Boolean);
    const without = new FormData(form).getAll("without"), view = viewOf(choice);
    selects.forEach((select, place) => {
      for (const option of [...select.options].slice(1)) option.disabled = !viewOf(choice.with(place, option.value));
    });

    board.classList.toggle("wide", asked().get("columns") === "all");
    table.replaceChildren(...whole.cloneNode(true).childNodes);
    if (narrowed) {
      table.tBodies[0].replaceChildren(...(view?.rows ?? []).map(rowWith));
      table.querySelectorAll("th small").forEach((small, i) => (small.textContent = view?.headings[i] ?? ""));
    }
    const rows = [...table.tBodies[0].rows];
    for (const row of rows) row.hidden = needs[nameOf(row)]?.some((need) => without.includes(need));
    if (without.length) keepTiesInSight(rows);
    const order = asked().get("sort") ?? "", key = order.replace(/^-/, "");
    const heading = [...table.rows[0].cells].find((th) => th.dataset.key === key);
    if (heading) sortBy(heading, key === order);

    const said = [
      narrowed && !view && "No such victim has run.",
      view && `Ranked on ${choice.filter(Boolean).join(", ")} alone${view.rates && `, with ${view.rates} of poison`}. ${view.notes.slice(1).join(" ")}`,
      without.length && "Some defenses are left out, and the ranks still count them.",
    ].filter(Boolean);
    status.hidden = !said.length;
    status.textContent = `${said.join(" ")} This page's address links to this view. `;
    const attack = form.elements.attack?.value, href = `${board.dataset.attacks}#${attack}`;
    if (attack) status.append(Object.assign(document.createElement("a"), { href, textContent: `About ${attack}` }));
    const notes = board.querySelector("figcaption").textContent, changed = said.length || heading;
    const version = notes.match(/Results version \w+\./)?.[0] ?? "";
    button.dataset.latex = changed ? latexOf(table, `${said.join(" ")} ${version}`) : wholeLatex;
    button.dataset.label = button.textContent = changed ? "Copy this view's LaTeX" : "Copy the LaTeX";
    if (said.length) board.querySelector("details").open = true;
  }

  /** Put the form and the order into the address. */
  board.visit = (sort = asked().get("sort")) => {
    const entries = [...new FormData(form), ["sort", sort]].filter(([, value]) => value);
    location.hash = new URLSearchParams(entries).toString() || "all";
    show();
  };
  form.addEventListener("change", () => board.visit());
  addEventListener("hashchange", show);
  if (innerWidth > 640) board.querySelector("details").open = true;
  show();
}

document.addEventListener("click", ({ target }) => {
  const heading = !target.closest("a") && target.closest("th");
  if (heading) {
    const state = heading.getAttribute("aria-sort"), board = heading.closest("#board");
    const ascending = state ? state === "descending" : heading.dataset.first === "ascending";
    if (board) board.visit((ascending ? "" : "-") + heading.dataset.key);
    else sortBy(heading, ascending);
  }
  if (target.matches(".copies button")) copy(target);
});
document.querySelectorAll("#board").forEach(narrow);
