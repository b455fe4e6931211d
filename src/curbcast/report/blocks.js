// Each block's figures at a stop of the slider, the chosen block's split, and the ranking.

const CITY = DATA.city;
const BUYERS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#17222e"];
const RANKED = 6;

// Stop 0 is the whole run, and stop k is period k - 1.
const state = { stop: 0, measure: "revenue", block: 0 };
const periodsAt = (stop) => (stop ? [CITY.periods[stop - 1]] : CITY.periods);
const nameOf = (j) => CITY.blocks[j].name || CITY.blocks[j].block;

// A value of null is drawn grey.
const MEASURES = {
  revenue: { name: "Revenue", unit: "currency", show: amount, of: (t, j) => (t.time[j] ? t.payment[j] : t.payment[j] || null) },
  price: {
    name: "Price",
    unit: "currency per second",
    show: amount,
    of: (t, j) => (t.time[j] ? t.payment[j] / t.time[j] : null),
  },
  density: { name: "Density", unit: "vehicles", show: amount, of: (t, j) => t.density[j] || null },
  sold: {
    name: "Time sold",
    unit: "% of air time",
    show: percent,
    of: (t, j) => (t.time[j] ? (100 * t.time[j]) / (CITY.blocks[j].duration * t.batches) : null),
  },
};

const TOTALS = [];

function totalsAt(stop) {
  if (TOTALS[stop]) return TOTALS[stop];
  const periods = periodsAt(stop);
  const [time, payment, density] = [0, 1, 2].map(() => new Float64Array(CITY.blocks.length));
  const batches = sum(periods.map((period) => period.batches));
  for (const period of periods) {
    period.block.forEach((j, k) => {
      time[j] += period.time[k];
      payment[j] += period.payment[k];
    });
    period.density.forEach((value, j) => (density[j] += (value * period.batches) / batches));
  }
  return (TOTALS[stop] = { time, payment, density, batches });
}

function valuesAt(stop, measure) {
  const totals = totalsAt(stop);
  return CITY.blocks.map((_, j) => MEASURES[measure].of(totals, j));
}

function buyersOf(block, stop) {
  const found = new Map();
  for (const period of periodsAt(stop)) {
    period.block.forEach((j, k) => {
      if (j !== block) return;
      const name = CITY.companies[period.company[k]];
      const { time, payment } = found.get(name) ?? { time: 0, payment: 0 };
      found.set(name, { name, time: time + period.time[k], payment: payment + period.payment[k] });
    });
  }
  return [...found.values()].sort((a, b) => b.time - a.time);
}

function stopLabel() {
  const { batches } = totalsAt(state.stop);
  if (state.stop) return CITY.periods[state.stop - 1].label;
  return batches > 1 ? "All batches" : `Batch ${CITY.periods[0].label}`;
}

function showBlock() {
  const block = CITY.blocks[state.block];
  const totals = totalsAt(state.stop);
  const place = block.lat != null && block.lon != null && `${block.lat.toFixed(4)}, ${block.lon.toFixed(4)}`;
  const about = [stopLabel(), block.name && block.block, place, block.floor && `floor ${amount(block.floor)}`];
  byId("block-name").textContent = nameOf(state.block);
  byId("block-about").textContent = about.filter(Boolean).join(" · ");
  const titles = { revenue: "Revenue", price: "Price per s", ...(CITY.hasCity && { density: "Vehicles", sold: "Time sold" }) };
  byId("block-figures").replaceChildren(
    ...Object.entries(titles).map(([key, title]) => {
      const value = MEASURES[key].of(totals, state.block);
      const text = value === null && key === "price" ? "none" : MEASURES[key].show(value ?? 0);
      return element("div", {}, element("dt", {}, title), element("dd", {}, text));
    }),
  );
  showSplit(Math.max(block.duration * totals.batches, totals.time[state.block]));
}

function showSplit(airTime) {
  // A company keeps its colour in this block as the slider moves.
  const order = new Map(buyersOf(state.block, 0).map((buyer, k) => [buyer.name, k]));
  const parts = buyersOf(state.block, state.stop);
  for (const part of parts) part.fill = BUYERS[order.get(part.name)] ?? "#8d97a3";
  byId("buyers-title").textContent = parts.length === 1 ? "1 company" : `${parts.length} companies`;
  const unsold = airTime - sum(parts.map((part) => part.time));
  if (unsold > 1e-4 * airTime) parts.push({ name: "(unsold)", time: unsold, payment: 0, fill: colour("none") });
  byId("split").replaceChildren(
    ...parts.map((part) => element("i", { style: `flex:${part.time / airTime};background:${part.fill}` })),
  );
  byId("buyers").replaceChildren(
    ...parts.map((part) => {
      const swatch = element("i", { className: "swatch", style: `background:${part.fill}` });
      const figures = [amount(part.time), percent((100 * part.time) / airTime), amount(part.payment)];
      const name = element("td", {}, swatch, element("bdi", {}, part.name));
      return element("tr", {}, name, ...figures.map((text) => element("td", { className: "number" }, text)));
    }),
  );
}

function showRanking(values, choose) {
  const measure = MEASURES[state.measure];
  const wanted = byId("find").value.trim().toLowerCase();
  const names = (j) => [CITY.blocks[j].block, nameOf(j)].map((name) => name.toLowerCase());
  const found = [...values.keys()].filter((j) => !wanted || names(j).some((name) => name.includes(wanted)));
  const exact = (j) => Boolean(wanted) && names(j).includes(wanted);
  found.sort((a, b) => exact(b) - exact(a) || values[b] - values[a]);
  const top = most(values) || 1;
  const focused = byId("ranking").contains(document.activeElement);
  const rows = found.slice(0, RANKED).map((j) => {
    const figure = element("span", { className: "number" }, values[j] === null ? "none" : measure.show(values[j]));
    const looks = { style: `--share:${(100 * values[j]) / top}%`, ariaPressed: String(j === state.block) };
    const button = element("button", { onclick: () => choose(j), ...looks }, element("bdi", {}, nameOf(j)), figure);
    return element("li", {}, button);
  });
  byId("ranking-title").textContent = `Highest ${measure.name.toLowerCase()}`;
  byId("ranking").replaceChildren(...(rows.length ? rows : [element("li", {}, "No block has such a name.")]));
  if (focused) byId("ranking").querySelector("[aria-pressed=true]")?.focus();
}
