// What every part of the page shares. The scripts are joined in the order that page.py gives.
"use strict";

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const STYLE = getComputedStyle(document.body);
const colour = (name) => STYLE.getPropertyValue(`--${name}`).trim();
const sum = (values) => values.reduce((a, b) => a + b, 0);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

// Plotly reads tags and entities in every label, so users' text goes through this.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function shortened(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const tail = Math.floor(length / 3); // names often differ only at the end
  return `${letters.slice(0, length - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

const FORMATS = [0, 1, 2, 3, 4, 5, 6, 7].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

function amount(value) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e15) return value.toExponential(3);
  return FORMATS[Math.max(0, 3 - Math.floor(Math.log10(size)))].format(value);
}

const percent = (value) => `${value.toFixed(1).replace(/^(0|100)\.0$/, "$1")}%`;

// Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const axis = (title, more) => ({
  title: { text: title, standoff: 8, font: { size: 12 } },
  type: "linear",
  gridcolor: "#edf0f3",
  zeroline: false,
  fixedrange: true,
  automargin: true,
  exponentformat: "B",
  minexponent: 4,
  separatethousands: true,
  ticklabelstandoff: 3,
  ...more,
});

const draw = (plot, traces, layout) =>
  Plotly.react(
    plot,
    traces,
    {
      font: { family: STYLE.fontFamily, size: 12, color: colour("muted") },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#c5ccd4", font: { color: colour("ink") } },
      margin: { l: 50, r: 10, t: 8, b: 40 },
      width: plot.clientWidth,
      height: plot.clientHeight,
      showlegend: false,
      dragmode: false, // so that a finger scrolls the page
      ...layout,
    },
    { displayModeBar: false, doubleClick: false, showTips: false, scrollZoom: false },
  );
