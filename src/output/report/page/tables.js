// Tables that sort. A cell is its text, any number to sort by, and any remarks to go beneath it.
/* global add, addButton */
/* exported addTable */

// A longer table shows only so many rows until it is asked for more.
const FIRST_ROWS = 12;
// So many columns fit on paper beside the first.
const PAPER_COLUMNS = 6;

function compareCells([text, number], [otherText, otherNumber]) {
  if (number === null && otherNumber === null) {
    return text.localeCompare(otherText, "en", { numeric: true });
  }
  return (number ?? -Infinity) - (otherNumber ?? -Infinity);
}

function fillRows(body, rows) {
  body.replaceChildren();

  for (const row of rows) {
    const line = add(body, "tr");

    for (const [text, , remarks = []] of row) {
      const cell = add(line, "td");
      add(cell, "div", text);
      for (const remark of remarks) add(cell, "small", remark);
    }
  }
}

// Paper cannot scroll, so a wide table becomes several, each with all the rows.
function fillPaper(parent, columns, rows) {
  parent.replaceChildren();

  for (let start = 1; start < Math.max(columns.length, 2); start += PAPER_COLUMNS) {
    const part = (row) => [row[0], ...row.slice(start, start + PAPER_COLUMNS)];
    const table = add(parent, "table");
    const headings = add(add(table, "thead"), "tr");

    for (const column of part(columns)) add(headings, "th", column);
    fillRows(add(table, "tbody"), rows.map(part));
  }
}

// The `state` keeps the reader's choices for when the table is made again. Returns what prepares it for printing.
function addTable(parent, { title, columns, rows, more, note, is_open }, state = {}) {
  add(parent, "h2", title);
  if (note) add(parent, "p", note, "hint");

  const table = add(add(parent, "div", "", "scroller"), "table");
  const headings = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");

  const opener = addButton(parent, `Show all ${rows.length} rows`, () => {
    state.isOpen = true;
    fill();
  });

  function fill() {
    const sorted = columns.indexOf(state.column);
    if (sorted >= 0) rows.sort((a, b) => state.sign * compareCells(a[sorted], b[sorted]));

    for (const [index, heading] of [...headings.children].entries()) {
      heading.ariaSort = index !== sorted ? null : state.sign > 0 ? "ascending" : "descending";
    }

    opener.hidden = is_open || state.isOpen || rows.length <= 1.5 * FIRST_ROWS;
    fillRows(body, opener.hidden ? rows : rows.slice(0, FIRST_ROWS));
  }

  for (const column of columns) {
    const sort = () => {
      state.sign = state.column === column ? -state.sign : -1;
      state.column = column;
      fill();
    };
    addButton(add(headings, "th"), column, sort, "");
  }
  fill();

  const paper = add(parent, "div", "", "on-paper");
  if (more > 0) add(parent, "p", `${more} more rows are in the files of the results.`, "hint");

  return () => fillPaper(paper, columns, rows);
}
