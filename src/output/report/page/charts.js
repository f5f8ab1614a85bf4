// Charts on one horizontal axis, which zoom together and share a cursor.
/* global uPlot, add, addButton, visiblePart, merged, smoothingFactor, followFingers */
/* exported ChartSet, CHART_HINT */

const CHART_HINT =
  "Drag or pinch to zoom, and double-click to zoom out. Click a name to see its line alone, or Shift-click to hide it.";

// Okabe and Ito's palette, as in the plots, and then some darker colours.
const COLOURS = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#787878",
  "#882255", "#999933", "#332288", "#44aa99", "#aa4499", "#663300", "#117733", "#cc6677",
];
const CHART_HEIGHT = 200;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

// How a line is drawn, by the run that it is of. A `mixture` is the colour that it leans to, and how far.
const STYLES = {
  own: { width: 1.5, mixture: [0, 0] },
  pinned: { width: 3, mixture: [225, 0.68] },
  packets: { width: 1, mixture: [0, 0.65] },
};

function format(value, digits = 10) {
  return value === null || value === undefined ? "" : String(Number(value.toPrecision(digits)));
}

function strokeOf(colour, { mixture: [grey, share] }) {
  const channel = (start) => Math.round((1 - share) * parseInt(colour.slice(start, start + 2), 16) + share * grey);

  return `rgb(${[1, 3, 5].map(channel)})`;
}

function subjectOf(chart, line) {
  return `${chart.kind} ${line.subject ?? line.label}`;
}

// Gives each link, flow or host one colour on all `charts`, which none has that shares a chart with it. It keeps
// the `earlier` ones where it can.
function chooseColours(charts, earlier) {
  const neighbours = new Map();
  for (const chart of charts) {
    const subjects = chart.lines.map((line) => subjectOf(chart, line));
    for (const own of subjects) neighbours.set(own, [...(neighbours.get(own) ?? []), ...subjects]);
  }

  const chosen = new Map();
  for (const subject of [...neighbours.keys()].sort((a, b) => earlier.has(b) - earlier.has(a))) {
    const taken = neighbours.get(subject).map((other) => chosen.get(other));
    const free = [earlier.get(subject), ...COLOURS].find((own) => own && !taken.includes(own));
    chosen.set(subject, free ?? COLOURS[chosen.size % COLOURS.length]);
  }
  return chosen;
}

class ChartSet {
  // Given the `scroller` that it is in, it draws a chart only once that is in view.
  constructor(element, scroller = null) {
    Object.assign(this, { element, scroller, views: [], colours: new Map(), whole: [0, 1], zoomed: null });

    const drawDue = () => this.draw(this.views.filter((view) => view.isDue));
    if (scroller) {
      scroller.addEventListener("scroll", drawDue);
      new ResizeObserver(drawDue).observe(scroller);
    }
    new ResizeObserver(() => this.resize()).observe(element);
  }

  get plots() {
    return this.views.map((view) => view.plot);
  }

  get range() {
    return this.zoomed ?? this.whole;
  }

  // Charts that it shows already are drawn again in place, and stay zoomed.
  show(charts) {
    const x = charts[0]?.x ?? [0, 1];

    // A time series has a point in the middle of each step.
    const margin = charts[0]?.kind ? (x[1] - x[0]) / 2 : 0;
    const whole = x.length > 1 ? [x[0] < 1.1 * margin ? 0 : x[0], x.at(-1) + margin] : [x[0] / 2, 2 * x[0] || 1];
    if (String(whole) !== String(this.whole)) Object.assign(this, { whole, zoomed: null });

    const old = new Map(this.views.map((view) => [view.chart.name, view]));
    this.colours = chooseColours(charts, this.colours);
    this.views = charts.map((chart) => {
      const view = old.get(chart.name) ?? new ChartView(this);
      old.delete(chart.name);
      return view;
    });

    for (const view of old.values()) view.remove();
    for (const [index, { element }] of this.views.entries()) {
      if (this.element.children[index] !== element) this.element.insertBefore(element, this.element.children[index] ?? null);
    }

    const width = this.width();
    this.views.forEach((view, index) => view.take(charts[index], width));
    this.draw();
  }

  // All are measured before any changes, so that the browser lays the page out once.
  draw(views = this.views) {
    const frame = this.scroller?.getBoundingClientRect();
    const isInView = ({ element }) => {
      const { top, bottom } = element.getBoundingClientRect();
      return !frame || (bottom > frame.top && top < frame.bottom);
    };

    for (const view of views) view.isDue = !isInView(view);
    for (const view of views) if (!view.isDue) view.draw();
  }

  // Without a `range` it zooms out.
  zoom(range) {
    const [least, most] = this.whole;
    const width = range ? range[1] - range[0] : Infinity;
    if (width < 1e-4 * (most - least)) return;

    const from = range && Math.min(Math.max(range[0], least), most - width);
    this.zoomed = width < 0.999 * (most - least) ? [from, from + width] : null;
    this.draw();
  }

  width() {
    return this.views[0]?.element.clientWidth ?? 0;
  }

  resize(width = this.width()) {
    const changed = this.views.filter((own) => width > 0 && own.plot.width !== width);

    for (const view of changed) view.plot.setSize({ width, height: CHART_HEIGHT });
    this.draw(changed);
  }
}

class ChartView {
  constructor(set) {
    const element = add(set.element, "section", "", "chart");
    const header = add(element, "header");

    Object.assign(this, { set, element, hiddenLines: new Set() });
    this.title = add(header, "h3");
    this.remark = add(header, "span", "", "hint");
    this.zoomOut = addButton(header, "Zoom out", () => set.zoom(null));
    this.canvas = add(element, "div");
    this.legend = add(element, "div", "", "legend");
  }

  remove() {
    this.plot?.destroy();
    this.element.remove();
  }

  take(chart, width) {
    const looks = chart.lines.map((line) => {
      const style = STYLES[line.run ?? "own"];
      const stroke = strokeOf(this.set.colours.get(subjectOf(chart, line)), style);
      return { label: line.label, stroke, width: style.width, hasBand: Boolean(line.band), isOther: Boolean(line.run) };
    });
    const shape = JSON.stringify([looks, chart.x_label, chart.is_logarithmic]);

    this.chart = chart;
    this.title.textContent = chart.title;
    if (shape !== this.shape) {
      this.shape = shape;
      this.build(looks, width);
    }
  }

  // uPlot's series are the lines, and then the two edges of each one's band.
  build(looks, width) {
    const { x_label, is_logarithmic, spans_gaps, x } = this.chart;
    const points = { show: x.length <= 60 };
    const series = [{}, ...looks.map(({ label, stroke, width }) => ({ label, stroke, width, points, spanGaps: spans_gaps }))];
    const bands = [];

    for (const { stroke } of looks.filter((look) => look.hasBand)) {
      bands.push({ series: [series.length + 1, series.length], fill: stroke.replace(")", ",0.2)") });
      series.push(...[0, 1].map(() => ({ width: 0, points: { show: false } })));
    }

    const ticks = (_, values) => values.map((own) => format(own));
    const shortTicks = (_, values) => values.map((own) => (own >= 1e5 ? COMPACT.format(own) : format(own)));
    const options = {
      width,
      height: CHART_HEIGHT,
      padding: [10, 18, 0, 0],
      series,
      bands,
      legend: { show: false },
      scales: {
        x: { time: false, distr: is_logarithmic[0] ? 3 : 1, range: () => this.set.range },
        y: { distr: is_logarithmic[1] ? 3 : 1, range: (_, least, most) => this.verticalRange(least, most) },
      },
      axes: [
        { label: x_label, labelSize: 16, labelFont: "12px system-ui, sans-serif", size: 28, values: ticks },
        { size: 58, space: 24, values: shortTicks },
      ],
      cursor: {
        sync: { key: "page", setSeries: false, filters: { pub: (type) => ["mousemove", "mouseleave"].includes(type) } },
        drag: { setScale: false, dist: 4 },
        points: { show: false },
        y: false,
      },
      hooks: {
        setSelect: [() => this.zoomToSelection()],
        setCursor: [() => this.showValues()],
        drawAxes: [() => this.drawMarks()],
      },
    };

    this.plot?.destroy();
    this.plot = new uPlot(options, series.map(() => []), this.canvas);
    this.plot.over.addEventListener("dblclick", () => this.set.zoom(null));
    followFingers(this.plot, (range) => this.set.zoom(range));
    this.fillLegend(looks);
  }

  fillLegend(looks) {
    this.legend.replaceChildren();
    this.hiddenLines = new Set(looks.map((look) => look.label).filter((label) => this.hiddenLines.has(label)));
    if (this.hiddenLines.size === looks.length) this.hiddenLines.clear();

    for (const { label, stroke, isOther } of looks) {
      const button = addButton(this.legend, "", (event) => this.choose(label, event.shiftKey), "");
      button.style.order = isOther ? 1 : 0;
      add(button, "i").style.background = stroke;
      add(button, "span", label);
      add(button, "output");
    }
  }

  // Shows a line alone, or all again if it is alone already. Or else it only `toggles` that line.
  choose(label, toggles) {
    const others = this.chart.lines.map((line) => line.label).filter((own) => own !== label);
    const isAlone = !this.hiddenLines.has(label) && others.every((own) => this.hiddenLines.has(own));

    if (!toggles) this.hiddenLines = new Set(isAlone ? [] : others);
    else if (!this.hiddenLines.delete(label)) this.hiddenLines.add(label);
    this.draw();
  }

  draw() {
    const { chart, plot, set } = this;
    const isShown = (line) => !this.hiddenLines.has(line.label);
    const part = visiblePart(chart.x, set.range);

    // A sweep's points are far apart, and each is an answer.
    const lines = chart.lines.filter(isShown).map((line) => line.y);
    const { factor, isSmoothed } = chart.kind ? smoothingFactor(lines, part, Math.max(plot.width, 200)) : { factor: 1 };

    const x = merged(chart.x, part, factor);
    const values = (line, y, kind) => (isShown(line) ? merged(y, part, factor, kind) : x.map(() => null));
    const edges = (line) => (line.band ? [values(line, line.band[0], "min"), values(line, line.band[1], "max")] : []);
    const all = [...chart.lines.map((line) => values(line, line.y)), ...chart.lines.flatMap(edges)];

    plot.setData([x, ...(chart.is_logarithmic[1] ? all.map((y) => y.map((own) => own || null)) : all)]);

    this.remark.textContent = isSmoothed ? "smoothed; zoom in for detail" : "";
    this.zoomOut.hidden = !set.zoomed;
    chart.lines.forEach((line, index) => this.legend.children[index].setAttribute("aria-pressed", isShown(line)));
  }

  verticalRange(least, most) {
    const levels = this.chart.levels.map(([, y]) => y);
    const top = Math.max(most ?? 0, ...levels);

    if (this.chart.is_logarithmic[1]) return uPlot.rangeLog(Math.min(least ?? 1, ...levels), top || 10, 10, true);
    return [0, top > 0 ? 1.1 * top : 1];
  }

  zoomToSelection() {
    const { left, width } = this.plot.select;

    this.plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 0) this.set.zoom([left, left + width].map((pixel) => this.plot.posToVal(pixel, "x")));
  }

  showValues() {
    const { cursor, data } = this.plot;

    for (const [index, output] of [...this.legend.querySelectorAll("output")].entries()) {
      output.textContent = ` ${format(data[index + 1]?.[cursor.idx], 3)}`;
    }
  }

  // Outages and thresholds go beneath the lines.
  drawMarks() {
    const { ctx, bbox } = this.plot;
    const [scale, right] = [uPlot.pxRatio, bbox.left + bbox.width];
    const across = (x) => Math.min(Math.max(this.plot.valToPos(x, "x", true), bbox.left), right);

    ctx.save();
    Object.assign(ctx, { font: `${11 * scale}px system-ui, sans-serif`, textAlign: "left", textBaseline: "top" });

    for (const [from, to] of this.chart.outages.map((ends) => ends.map(across))) {
      ctx.fillStyle = "rgb(213,94,0,0.14)";
      ctx.fillRect(from, bbox.top, to - from, bbox.height);
      ctx.fillStyle = "#9a4400";
      if (to - from > 56 * scale) ctx.fillText("link down", from + 3 * scale, bbox.top + 2 * scale);
    }

    Object.assign(ctx, { textAlign: "right", textBaseline: "bottom", fillStyle: "#444", strokeStyle: "#444", lineWidth: scale });
    ctx.setLineDash([5 * scale, 4 * scale]);

    for (const [label, level] of this.chart.levels) {
      const y = this.plot.valToPos(level, "y", true);
      ctx.stroke(new Path2D(`M ${bbox.left} ${y} H ${right}`));
      ctx.fillText(label, right, y);
    }
    ctx.restore();
  }
}
