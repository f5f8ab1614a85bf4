// Builds the page from its data. Users' text only ever becomes text nodes.
"use strict";

const page = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

// Okabe and Ito's palette, as in the plots.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#787878"];
const CHART_HEIGHT = 220;

const plots = [];

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  element.className = className;
  return element;
}

function addList(title, items, className) {
  if (items.length === 0) return;

  add(main, "h2", title);
  const list = add(main, "ul", "", className);
  items.forEach((item) => add(list, "li", item));
}

// A cell is its text, and any number to sort by.
function compareCells([text, number], [otherText, otherNumber]) {
  if (number === null && otherNumber === null) {
    return text.localeCompare(otherText, "en", { numeric: true });
  }
  return (number ?? -Infinity) - (otherNumber ?? -Infinity);
}

function addTable({ title, columns, rows, more }) {
  add(main, "h2", title);
  const table = add(add(main, "div", "", "scroller"), "table");
  const headings = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");

  const fill = () => {
    body.replaceChildren();
    for (const row of rows) {
      const line = add(body, "tr");
      row.forEach(([text]) => add(line, "td", text));
    }
  };

  columns.forEach((column, index) => {
    const heading = add(headings, "th");

    add(heading, "button", column).onclick = () => {
      const sign = heading.ariaSort === "descending" ? 1 : -1;
      for (const other of headings.children) other.ariaSort = null;

      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      rows.sort((a, b) => sign * compareCells(a[index], b[index]));
      fill();
    };
  });

  fill();
  if (more > 0) add(main, "p", `${more} more rows are in the files beside this page.`, "hint");
}

function followZoom(source, scale) {
  if (scale !== "x") return;

  const { min, max } = source.scales.x;
  for (const plot of plots) {
    if (plot.scales.x.min !== min || plot.scales.x.max !== max) plot.setScale("x", { min, max });
  }
}

function horizontalAxis(chart) {
  const axis = { label: chart.x_label, labelSize: 18, size: 30, values: (_, ticks) => ticks.map(format) };
  if (!chart.x_names) return axis;

  return { ...axis, incrs: [1, 2, 5, 10, 20, 50], space: 180, values: (_, ticks) => ticks.map((x) => chart.x_names[x] ?? "") };
}

function format(value) {
  return value === null || value === undefined ? "" : value.toLocaleString("en", { maximumSignificantDigits: 10 });
}

function addChart(chart) {
  const nameOf = (_, x) => (chart.x_names ? (chart.x_names[x] ?? "") : format(x));
  const series = [{ label: chart.x_label, value: nameOf }];
  const data = [chart.x];
  const bands = [];

  // For each line with a band, the indices of that band's edges.
  const edges = new Map();

  chart.lines.forEach(({ label, y, band }, index) => {
    const colour = COLOURS[index % COLOURS.length];
    // Names have no order, so nothing lies between them.
    const dots = chart.x_names ? { paths: () => null, points: { show: true, size: 9, fill: colour } } : {};
    series.push({ label, stroke: colour, width: 1.5, spanGaps: chart.spans_gaps, value: (_, value) => format(value), ...dots });
    data.push(y);

    if (band) {
      const [low, high] = [series.length, series.length + 1];
      edges.set(low - 1, [low, high]);
      if (!chart.x_names) bands.push({ series: [high, low], fill: `${colour}33` });
      const edge = chart.x_names ? { paths: () => null, points: { show: true, size: 4, stroke: colour } } : { points: { show: false } };
      series.push(...band.map(() => ({ class: "edge", stroke: "transparent", ...edge })));
      data.push(...band);
    }
  });

  const hideEdges = (plot, index, { show }) => {
    if (show !== undefined) edges.get(index)?.forEach((edge) => plot.setSeries(edge, { show }));
  };

  const options = {
    width: main.clientWidth,
    height: CHART_HEIGHT,
    series,
    bands,
    scales: {
      x: { time: false, distr: chart.is_logarithmic ? 3 : 1, ...(chart.x_names && { range: (_, from, to) => [Math.ceil(from) - 0.5, Math.floor(to) + 0.5] }) },
      y: { range: (_, least, most) => [0, most > 0 ? 1.05 * most : 1] },
    },
    axes: [horizontalAxis(chart), { size: 70, values: (_, ticks) => ticks.map(format) }],
    cursor: { sync: { key: "page", setSeries: false }, points: { show: false } },
    hooks: { setScale: [followZoom], setSeries: [hideEdges] },
  };

  add(main, "h3", chart.title);
  plots.push(new uPlot(options, data, add(main, "div")));
}

function addCharts() {
  if (page.charts.length === 0) return;

  add(main, "h2", page.charts_title);
  add(main, "p", "Drag to zoom, and double-click to zoom out. Click a name to hide its line.", "hint");
  page.charts.forEach(addChart);

  new ResizeObserver(() => {
    plots.forEach((plot) => plot.setSize({ width: main.clientWidth, height: CHART_HEIGHT }));
  }).observe(main);
}

function addPictures() {
  if (page.pictures.length === 0) return;

  add(main, "h2", "Pictures");
  const gallery = add(main, "div", "", "pictures");
  for (const { name, svg } of page.pictures) {
    Object.assign(add(gallery, "img"), { alt: name, src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
  }
}

document.title = `${page.title} · FluidSim`;
add(main, "h1", page.title);
page.lead.forEach((line) => add(main, "p", line));

addList("Warnings", page.warnings, "warnings");
page.tables.forEach(addTable);
addCharts();
addPictures();
addList("Notes", page.notes, "notes");

add(main, "h2", "Scenario");
add(main, "pre", page.scenario);
