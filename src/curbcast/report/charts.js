// The charts below the map.

const SMALLEST_GAP = 1e-9;

const batchLabel = (k) => plain(shortened(DATA.day.labels[k], 22));

// As many of the batches' labels as fit, at strides that suit hours.
function batchAxis(plot) {
  const { labels, axis: title } = DATA.day;
  const letters = most(labels.map((label) => shortened(label, 22).length));
  const room = Math.max(2, Math.floor((plot.clientWidth - 70) / (7.5 * letters + 18)));
  const stride = [1, 2, 3, 4, 6, 12, 24].find((n) => n * room >= labels.length) ?? 24 * Math.ceil(labels.length / room / 24);
  const tickvals = [...labels.keys()].filter((k) => k % stride === 0);
  return axis(title, { tickvals, ticktext: tickvals.map(batchLabel), tickangle: 0, showgrid: false, range: [-0.6, labels.length - 0.4] });
}

const filled = (key, points) =>
  points > 100
    ? { mode: "lines", fill: "tozeroy", fillcolor: `${colour(key)}80`, line: { color: colour(key), width: 1 } }
    : { type: "bar", marker: { color: colour(key) } };

function drawDay(plot) {
  const day = DATA.day;
  const x = [...day.labels.keys()];
  const series = (key, name, more) => ({
    x,
    y: day[key],
    hovertext: day[key].map((value, k) => `${batchLabel(k)}<br>${name}: <b>${amount(value ?? 0)}</b>`),
    hoverinfo: "text",
    ...more,
  });
  const line = (key, dash) => ({
    mode: x.length > 12 ? "lines" : "lines+markers",
    line: { color: colour(key), width: x.length > 100 ? 1.5 : 2.5, dash },
  });
  const traces = [
    series("revenue", "Revenue", { ...filled("revenue", x.length), opacity: 0.55 }),
    series("heuristic", "Heuristic", line("heuristic", "solid")),
    series("random", "Random", line("random", "dot")),
  ];
  const layout = {
    bargap: 0.18,
    hovermode: "closest",
    xaxis: batchAxis(plot),
    yaxis: axis("Revenue (currency)", { rangemode: "tozero" }),
    shapes: periodBand(),
  };
  if (CITY.hasCity) {
    traces.push(series("density", "Vehicles", { ...filled("density", x.length), opacity: 0.55, yaxis: "y2" }));
    layout.yaxis.domain = [0.38, 1];
    layout.yaxis2 = axis("Density (vehicles)", { rangemode: "tozero", domain: [0, 0.31] });
    layout.xaxis.anchor = "y2";
  }
  draw(plot, traces, layout);
}

// The slider's period, marked behind the day.
function periodBand() {
  if (!state.stop) return [];
  const { first, batches } = CITY.periods[state.stop - 1];
  const [x0, x1] = [first, first + batches].map((batch) => batch / DATA.day.pool - 0.5);
  return [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: "#17222e22", line: { width: 0 } }];
}

function drawSpread(plot) {
  const { density, payment } = totalsAt(0);
  const many = density.length > 500;
  const trace = {
    x: [...density],
    y: [...payment],
    hovertext: CITY.blocks.map((_, j) => `${plain(shortened(nameOf(j), 40))}<br>Revenue: <b>${amount(payment[j])}</b>`),
    hoverinfo: "text",
    mode: "markers",
    cliponaxis: false,
    marker: { color: `${colour("revenue")}${many ? "30" : "c0"}`, size: many ? 5 : 11 },
  };
  draw(plot, [trace], {
    xaxis: axis("Density (vehicles)", { rangemode: "tozero" }),
    yaxis: axis("Revenue (currency)", { rangemode: "tozero" }),
  });
}

function drawCompanies(plot) {
  const rows = DATA.companies;
  const y = [...rows.keys()];
  const bars = (column, name, fill) => ({
    type: "bar",
    orientation: "h",
    y,
    x: rows.map((row) => row[column] ?? 0),
    text: rows.map((row) => (row[column] === null ? "unknown" : amount(row[column]))),
    textposition: "outside",
    constraintext: "none",
    textfont: { size: rows.length > 9 ? 10 : 11 },
    cliponaxis: false,
    hovertext: rows.map((row) => `${plain(shortened(row[0], 40))}<br>${name}`),
    hoverinfo: "text",
    marker: { color: colour(fill) },
  });
  const ticktext = rows.map(([name]) => plain(shortened(name, plot.clientWidth < 420 ? 18 : 28)));
  const values = rows.flatMap(([, spend, utility]) => [spend, utility ?? 0]);
  plot.style.height = `${50 + Math.max(31 * rows.length, Math.min(310, 62 * rows.length))}px`;
  draw(plot, [bars(1, "Spend", "revenue"), bars(2, "Utility", "utility")], {
    bargap: 0.18,
    xaxis: axis("Amount (currency)", { range: [Math.min(0, 1.2 * least(values)), 1.2 * most(values) || 1], tickangle: 0, nticks: 6 }),
    yaxis: axis("", { tickvals: y, ticktext, range: [rows.length - 0.5, -0.5], showgrid: false, ticklabelstandoff: 6, tickfont: { color: colour("ink") } }),
  });
}

function drawBounds(plot) {
  const { traces, asked, of } = DATA.bounds;
  const { moments } = traces.find((trace) => trace.batch === Number(byId("trace").value));
  const quick = moments.at(-1)[0] < 1;
  const x = moments.map(([seconds]) => (quick ? 1000 * seconds : seconds));
  const line = (y, key, name, more = {}) => ({
    x,
    y,
    mode: "lines+markers",
    line: { color: colour(key), width: 2, shape: "hv", dash: key === "bound" ? "5px,3px" : "solid" },
    marker: { size: key === "bound" ? 8 : 5, symbol: key === "bound" ? "circle-open" : "circle" },
    cliponaxis: false,
    hovertemplate: `${name}: %{y:,.7~r}<extra></extra>`,
    ...more,
  });
  // A logarithmic axis has no 0, so a gap that is only rounding sits at its foot.
  const gaps = moments.map(([, best, bound]) => Math.max(SMALLEST_GAP, bound > 0 ? 1 - best / bound : 0));
  const figures = moments.flatMap((moment) => moment.slice(1));
  const [low, high] = [least(figures), most(figures)];
  const air = Math.max(0.1 * (high - low), 0.01 * high) || 1;
  const target = Math.max(SMALLEST_GAP, asked);
  const lowest = Math.floor(Math.log10(Math.min(least(gaps), target)) + 1e-9);
  const powers = [0, -1, -2, -3, -4, -5, -6, -7, -8, -9].filter((p) => p >= lowest && p % Math.ceil(-lowest / 4 || 1) === 0);
  const worded = (share) => `${Number((100 * share).toPrecision(2)).toFixed(9).replace(/\.?0+$/, "")}%`;
  const gapText = (share) => (share <= SMALLEST_GAP ? "about 0" : worded(share));
  draw(
    plot,
    [
      line(moments.map((moment) => moment[2]), "bound", "Upper bound"),
      line(moments.map((moment) => moment[1]), "revenue", `Best ${of.toLowerCase()}`),
      line(gaps, "gap", "Gap", { yaxis: "y2", text: gaps.map(gapText), hovertemplate: "Gap: %{text}<extra></extra>" }),
    ],
    {
      xaxis: axis(`Solving time (${quick ? "ms" : "s"})`, { range: [-0.02 * x.at(-1), 1.03 * x.at(-1) || 1], anchor: "y2" }),
      yaxis: axis(`${of} (currency)`, { domain: [0.44, 1], range: [Math.max(0, low - air), high + air] }),
      yaxis2: axis("Gap (% of bound)", {
        type: "log",
        domain: [0, 0.36],
        range: [lowest - 0.5, 0.3],
        tickvals: powers.map((p) => 10 ** p),
        ticktext: powers.map((p) => gapText(Number(`1e${p}`))),
      }),
      shapes: [
        {
          type: "line",
          xref: "paper",
          x0: 0,
          x1: 1,
          yref: "y2",
          y0: target,
          y1: target,
          line: { color: colour("density"), width: 1.5, dash: "dot" },
          label: { text: ` requested: ${worded(asked)}`, textposition: "start", xanchor: "left", yanchor: "bottom", font: { size: 11, color: "#00694d" } },
        },
      ],
    },
  );
}
