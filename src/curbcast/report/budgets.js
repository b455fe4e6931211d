// One budget's spend against its cap, and its multiplier, batch by batch.

function drawSpending(plot) {
  const line = DATA.budgets[Number(byId("budget").value)];
  const x = [...line.spend.keys()];
  const series = (key, name, more) => ({
    x,
    y: line[key],
    hovertext: line[key].map((value, k) => `${batchLabel(k)}<br>${name}: <b>${amount(value ?? 0)}</b>`),
    hoverinfo: "text",
    ...more,
  });
  const steps = (key, dash) => ({
    mode: x.length > 12 ? "lines" : "lines+markers",
    line: { color: colour(key), width: 2, shape: "hvh", dash },
  });
  draw(
    plot,
    [
      series("spend", "Spent", { ...filled("revenue", x.length), opacity: 0.55 }),
      series("budget", "Cap", steps("bound", "5px,3px")),
      series("multiplier", "Multiplier", { ...steps("gap", "solid"), yaxis: "y2" }),
    ],
    {
      bargap: 0.18,
      hovermode: "closest",
      xaxis: { ...batchAxis(plot), anchor: "y2" },
      yaxis: axis(`Spent ${line.within} (currency)`, { rangemode: "tozero", domain: [0.33, 1] }),
      yaxis2: axis("Multiplier", { range: [0, 1.08], tickvals: [0, 0.5, 1], domain: [0, 0.26] }),
    },
  );
}

function wireBudgets() {
  byId("budget").append(...DATA.budgets.map(({ label }, value) => element("option", { value }, shortened(label, 60))));
  byId("budget").onchange = () => redraw("spending");
}
