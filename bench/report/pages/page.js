"use strict";

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const state = heading.getAttribute("aria-sort");
  const descending = state ? state === "ascending" : !heading.classList.contains("text");
  const compare = (a, b) =>
    "value" in a.dataset && "value" in b.dataset
      ? a.dataset.value - b.dataset.value
      : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  const rows = [...body.rows].sort((...pair) => {
    const [a, b] = pair.map((row) => row.cells[heading.cellIndex]);
    // Cells without a figure go last, whichever way the rest run.
    const missing = a.classList.contains("missing") - b.classList.contains("missing");
    return missing || (descending ? compare(b, a) : compare(a, b));
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  body.append(...rows);
}

async function copy(button) {
  const keys = button.dataset.cites.split(" ").filter(Boolean);
  const entries = keys.map((key) => document.getElementById(`bib-${key}`).textContent);
  const text = [button.dataset.latex, "% For references.bib:", entries.join("\n\n")].join("\n");
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 2000);
  } catch {
    // Where the browser keeps its clipboard shut, offer the text for copying by hand.
    const area = button.parentElement.querySelector("textarea") ?? document.createElement("textarea");
    Object.assign(area, { value: text, rows: 10, readOnly: true, ariaLabel: "LaTeX and BibTeX" });
    button.after(area);
    area.select();
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.closest("th")) sortBy(target.closest("th"));
  if (target.matches(".copy")) copy(target);
});
