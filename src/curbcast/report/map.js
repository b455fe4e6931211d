// The blocks as a map: a heatmap for cells and rows, and markers for points. Neither needs WebGL.

// ColorBrewer's YlGnBu (Cynthia Brewer), which darkens steadily for every kind of colour vision.
const RAMP = ["#f3f9b4", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58"];
const COLOURS = RAMP.map((each, k) => [k / (RAMP.length - 1), each]);
const RANGES = new Map();

// One range for all periods, so that they can be compared. A few outliers do not set it.
function colourRange(stop, measure) {
  if (measure === "sold") return { low: 0, high: 100 };
  const key = `${measure} ${stop > 0}`;
  if (!RANGES.has(key)) {
    const stops = stop ? CITY.periods.map((_, k) => k + 1) : [0];
    const values = Float64Array.from(stops.flatMap((each) => valuesAt(each, measure)).filter(Boolean)).sort();
    const high = values[Math.ceil(0.99 * (values.length - 1))] ?? 0;
    RANGES.set(key, { low: 0, high, clipped: high < values.at(-1) });
  }
  return RANGES.get(key);
}

function showLegend(range, values) {
  const measure = MEASURES[state.measure];
  const mean = totalsAt(state.stop).batches > 1 && ["price", "density"].includes(state.measure);
  const name = mean ? `Mean ${measure.name.toLowerCase()}` : measure.name;
  byId("legend-title").textContent = `${name} (${measure.unit})`;
  byId("legend-low").textContent = measure.show(range.low);
  byId("legend-high").textContent = measure.show(range.high) + (range.clipped ? " or more" : "");
  byId("legend-ramp").style.background = `linear-gradient(90deg, ${RAMP})`;
  byId("legend-none").lastChild.textContent = state.measure === "density" ? "no vehicles" : "nothing sold";
  byId("legend-none").style.visibility = values.includes(null) ? "" : "hidden";
}

class Sheet {
  constructor(data, plot, choose) {
    Object.assign(this, data, { plot, choose, zoom: 1, centre: null, isMap: data.kind !== "rows" });
    this.names = this.blocks.map((j) => `<b>${plain(shortened(nameOf(j), 40))}</b>`);
    this.size = [most(this.x) + 1, most(this.y) + 1];
    const along = (values, k) => (this.step ? values.map((v) => (v - (this.size[k] - 1) / 2) * this.step[k]) : values);
    this.at = [along(this.x, 0), along(this.y, 1)];
    this.middle = this.at.map((values) => (least(values) + most(values)) / 2);
    const spans = this.at.map((values) => most(values) - least(values));
    const border = (k) => (this.step ? this.step[k] * (this.isMap ? 1.6 : 1) : 0.12 * (most(spans) || 5));
    const reach = this.ranges ? 2.2 * most(this.ranges) : 0;
    this.extent = spans.map((span, k) => span + (this.ranges && most(spans) < reach ? reach : Math.max(border(k), reach)));
    [this.closer, this.further] = plot.nextElementSibling.children;
    this.closer.onclick = () => this.magnify(2);
    this.further.onclick = () => this.magnify(0.5);
  }

  magnify(factor) {
    this.zoom = Math.min(256, Math.max(1, this.zoom * factor));
    if (this.zoom === 1) this.centre = null;
    else if (!this.centre) this.centre = this.placeOf(state.block);
    this.show(this.values, this.range);
  }

  placeOf(block) {
    const k = this.blocks.indexOf(block);
    return k < 0 ? null : this.at.map((values) => values[k]);
  }

  // Bring a block that was chosen elsewhere into sight.
  reveal(block) {
    const place = this.zoom > 1 && this.placeOf(block);
    if (place && place.some((v, k) => v < this.window[k][0] || v > this.window[k][1])) this.centre = place;
  }

  // A unit is `scale` pixels on both axes, which keeps the aspect true.
  fit() {
    const margin = this.isMap ? { l: 44, r: 1, t: 1, b: 40 } : { l: 0, r: this.closer.parentNode.hidden ? 0 : 46, t: 4, b: 4 };
    const width = this.plot.clientWidth - margin.l - margin.r;
    const natural = Math.min((width * this.extent[1]) / this.extent[0], this.isMap ? Infinity : 150 * this.size[1], 520);
    const height = Math.round(this.isMap ? Math.max(natural, 280) : natural);
    this.plot.style.height = `${height + margin.t + margin.b}px`;
    this.scale = this.zoom * Math.min(width / this.extent[0], height / this.extent[1]);
    const centre = this.centre ?? this.middle;
    this.window = [width, height].map((pixels, k) => [-1, 1].map((side) => centre[k] + (side * pixels) / 2 / this.scale));
    const frame = { visible: this.isMap, automargin: false, fixedrange: this.zoom === 1, showline: true, mirror: true, linecolor: colour("rule"), nticks: 9, ticklabelstandoff: 0, exponentformat: "none" };
    return {
      margin,
      xaxis: axis("East of the middle (km)", { ...frame, range: [...this.window[0]] }),
      yaxis: axis("North of the middle (km)", { ...frame, range: [...this.window[1]] }),
    };
  }

  matrix(cell) {
    const rows = Array.from({ length: this.size[1] }, () => Array(this.size[0]).fill(null));
    this.blocks.forEach((j, k) => (rows[this.y[k]][this.x[k]] = cell(j, k)));
    return rows;
  }

  cells(values, high, text) {
    const pixels = this.scale * least(this.step);
    const gap = pixels > 60 ? 4 : pixels > 24 ? 2 : pixels > 9 ? 1 : 0;
    const [x, y] = this.step.map((step, k) => Array.from({ length: this.size[k] + 1 }, (_, n) => (n - this.size[k] / 2) * step));
    const grid = { type: "heatmap", x, y, xgap: gap, ygap: gap, showscale: false, hoverongaps: false, zmin: 0 };
    const grey = [0, 1].map((end) => [end, colour("none")]);
    const hover = { hovertext: this.matrix((_, k) => text[k]), hoverinfo: "text" };
    const traces = [
      { ...grid, ...hover, z: this.matrix(() => 0), zmax: 1, colorscale: grey },
      { ...grid, z: this.matrix((j) => values[j]), zmax: high, colorscale: COLOURS, hoverinfo: "skip" },
    ];
    return pixels > 60 && this.zoom === 1 ? [...traces, this.captions(values, high, pixels)] : traces;
  }

  captions(values, high, pixels) {
    const figure = (j) => (values[j] === null ? "none" : MEASURES[state.measure].show(values[j]));
    const text = this.blocks.map((j) => `${plain(shortened(nameOf(j), Math.floor(pixels / 7.5)))}<br><b>${figure(j)}</b>`);
    const color = this.blocks.map((j) => (values[j] > 0.55 * high ? "#fff" : colour("ink")));
    return { x: this.at[0], y: this.at[1], mode: "text", text, textfont: { color }, hoverinfo: "skip" };
  }

  points(values, high, text) {
    // Grey first and the highest last, so that they are on top.
    const order = [...this.blocks.keys()].sort((a, b) => values[this.blocks[a]] - values[this.blocks[b]]);
    const groups = [false, true].map((known) => {
      const some = order.filter((k) => (values[this.blocks[k]] !== null) === known);
      const color = known ? some.map((k) => values[this.blocks[k]]) : colour("none");
      const line = { color: "#17222e66", width: this.dot() > 8 ? 1 : 0 };
      const [x, y, hovertext, customdata] = [...this.at, text, this.blocks].map((all) => some.map((k) => all[k]));
      const marker = { color, colorscale: COLOURS, cmin: 0, cmax: high, size: this.dot(), line };
      return { x, y, hovertext, customdata, marker, mode: "markers", hoverinfo: "text" };
    });
    return this.ranges ? [this.discs(), ...groups] : groups;
  }

  // Each unit's range, to scale: a marker's size is its diameter in pixels.
  discs() {
    const size = this.ranges.map((range) => 2 * range * this.scale);
    const marker = { size, color: "#1d91c01f", opacity: 1, line: { color: "#1d91c0", width: 1 } };
    return { x: this.at[0], y: this.at[1], marker, mode: "markers", hoverinfo: "skip" };
  }

  dot() {
    const room = (this.scale * most(this.extent)) / Math.sqrt(this.blocks.length);
    const within = this.ranges ? most(this.ranges) * this.scale : Infinity;
    return Math.max(4, Math.min(20, 0.3 * room, within));
  }

  outline() {
    const place = this.placeOf(state.block);
    if (!place) return [];
    const half = (k) => (this.step ? Math.max(this.step[k] / 2 - 1 / this.scale, 5 / this.scale) : (this.dot() / 2 + 3) / this.scale);
    const box = { x0: place[0] - half(0), x1: place[0] + half(0), y0: place[1] - half(1), y1: place[1] + half(1) };
    const shape = { ...box, type: this.step ? "rect" : "circle" };
    return [{ ...shape, line: { color: "#fff", width: 5 } }, { ...shape, line: { color: "#d55e00", width: 2.5 } }];
  }

  show(values, range) {
    const first = !this.values;
    Object.assign(this, { values, range });
    const measure = MEASURES[state.measure];
    const figure = (j) => (values[j] === null ? "none" : measure.show(values[j]));
    const text = this.blocks.map((j, k) => `${this.names[k]}<br>${measure.name}: ${figure(j)}`);
    const layout = { ...this.fit(), shapes: this.outline(), hovermode: "closest", dragmode: this.zoom > 1 && "pan" };
    const high = range.high || 1;
    draw(this.plot, this.step ? this.cells(values, high, text) : this.points(values, high, text), layout);
    this.further.disabled = this.zoom === 1;
    if (first) this.listen();
  }

  listen() {
    const blockIn = this.step && this.matrix((j) => j);
    this.plot.on("plotly_click", ({ points: [point] }) => {
      const block = blockIn ? blockIn[point.pointNumber[0]][point.pointNumber[1]] : point.customdata;
      if (block != null) this.choose(block);
    });
    this.plot.on("plotly_relayout", () => {
      if (this.zoom === 1) return;
      this.window = ["xaxis", "yaxis"].map((name) => this.plot.layout[name].range);
      this.centre = this.window.map((ends) => sum(ends) / 2);
    });
  }
}
