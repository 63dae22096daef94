// Sorting and filtering. The rows are already in the page, which reads without this.

const FEWEST_TO_FILTER = 12;
const SHOWN_AT_FIRST = 200; // as in style.css
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const textOf = (row, column) => row.cells[column].textContent.trim();

function sortBy(table, rows, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const number = (text) => Number(text.replaceAll(",", "").replace("inf", "Infinity"));
  const order = heading.classList.contains("n") ? (a, b) => number(a) - number(b) : byName;
  const keyed = rows.map((row) => [textOf(row, heading.cellIndex), row]);
  keyed.sort(([a], [b]) => (a && b ? sign * order(a, b) : !a - !b)); // blanks go last
  keyed.forEach(([, row], place) => (rows[place] = row));
}

// The first column of names that repeat, such as a series or a department.
function groups(table, rows) {
  for (const heading of [...table.tHead.rows[0].cells].slice(0, 2)) {
    const names = [...new Set(rows.map((row) => textOf(row, heading.cellIndex)))];
    const repeats = names.length > 1 && names.length <= rows.length / 2;
    if (repeats && !heading.classList.contains("n") && !names.includes("")) return [heading, names];
  }
  return [];
}

function enliven(holder) {
  const table = holder.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  const [grouping, names] = rows.length < FEWEST_TO_FILTER ? [] : groups(table, rows);
  const title = grouping?.textContent;
  const group = grouping && menu(title, [`Any ${title}`, ...names], show);
  const search = element("input", { type: "search", placeholder: "Filter the rows", oninput: show });
  const count = element("span", { className: "quiet", role: "status" });
  const rest = element("button", { onclick: () => (holder.classList.add("whole"), show()) });
  search.ariaLabel = search.placeholder;

  function show() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const kept = rows.filter((row) => {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      const isChosen = !group?.selectedIndex || textOf(row, grouping.cellIndex) === group.value;
      return isChosen && words.every((word) => text.includes(word));
    });
    table.tBodies[0].replaceChildren(...kept);
    tally(kept.length);
  }

  function tally(kept) {
    const isCut = kept > SHOWN_AT_FIRST && !holder.classList.contains("whole");
    count.textContent = `${isCut ? SHOWN_AT_FIRST : kept} of ${rows.length} rows`;
    rest.textContent = `Show all ${kept}`;
    rest.style.display = isCut ? "" : "none";
  }

  for (const heading of rows.length > 1 ? table.tHead.rows[0].cells : []) {
    const onclick = () => (sortBy(table, rows, heading), show());
    heading.replaceChildren(element("button", { onclick }, heading.textContent));
  }
  if (rows.length >= FEWEST_TO_FILTER) {
    holder.prepend(element("div", { className: "controls" }, group ?? "", search, count, rest));
    tally(rows.length);
  }
}

document.querySelectorAll(".table").forEach(enliven);
