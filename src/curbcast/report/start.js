// Wiring the controls, and the first drawing.

const PLAY_MILLISECONDS = 600;
const CHARTS = { day: drawDay, spread: drawSpread, companies: drawCompanies, bounds: drawBounds, spending: drawSpending };
const redraw = (id) => byId(id) && CHARTS[id](byId(id));
const sheets = byId("city") ? CITY.sheets.map((data, k) => new Sheet(data, byId(`map-${k}`), choose)) : [];
let player = null;

function showCity() {
  if (!sheets.length) return;
  const values = valuesAt(state.stop, state.measure);
  const range = colourRange(state.stop, state.measure);
  byId("period").textContent = shortened(stopLabel(), 40);
  byId("slider").ariaValueText = stopLabel();
  for (const sheet of sheets) sheet.show(values, range);
  showLegend(range, values);
  showBlock();
  showRanking(values, choose);
}

function choose(block) {
  state.block = block;
  for (const sheet of sheets) sheet.reveal(block);
  showCity();
}

function moveTo(stop) {
  state.stop = byId("slider").value = stop;
  showCity();
  redraw("day");
  const batch = stop ? CITY.periods[stop - 1].first : DATA.bounds.first[0];
  if (DATA.bounds.traces.some((trace) => trace.batch === batch)) {
    byId("trace").value = batch;
    redraw("bounds");
  }
}

function play(on) {
  clearTimeout(player);
  player = null;
  byId("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  moveTo((state.stop % CITY.periods.length) + 1);
  player = setTimeout(() => play(state.stop < CITY.periods.length), PLAY_MILLISECONDS);
}

function wireCity() {
  const earned = totalsAt(0).payment;
  state.block = earned.indexOf(most(earned));
  byId("slider").oninput = ({ target }) => {
    play(false);
    moveTo(Number(target.value));
  };
  byId("play").onclick = () => play(player === null);
  byId("find").oninput = () => showRanking(valuesAt(state.stop, state.measure), choose);
  byId("find").onkeydown = ({ key }) => key === "Enter" && byId("ranking").querySelector("button")?.click();
  for (const input of document.getElementsByName("measure")) {
    input.onchange = () => {
      state.measure = input.value;
      showCity();
    };
  }
}

function wireBounds() {
  const option = ({ batch, label }) => element("option", { value: batch }, shortened(label, 60));
  byId("trace").append(...DATA.bounds.traces.map(option));
  byId("trace").value = DATA.bounds.first[0];
  byId("trace").onchange = () => redraw("bounds");
}

let drawnWidth = 0;

function showAll() {
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  showCity();
  Object.keys(CHARTS).forEach(redraw);
  document.body.dataset.drawn = drawnWidth;
}

if (sheets.length) wireCity();
if (byId("bounds")) wireBounds();
if (byId("spending")) wireBudgets();
// In a frame of its own, as drawing changes the height of what is observed.
new ResizeObserver(() => requestAnimationFrame(showAll)).observe(document.body);
