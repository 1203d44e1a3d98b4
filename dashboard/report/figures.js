// Draws the report's figures from their JSON. They are drawn again when the theme or the width changes, and for print.

const NARROW_PIXELS = 460;  // a narrower figure gets smaller text and fewer ticks
const LETTER_PIXELS = 7.5;  // the width of a digit in a narrow figure, with some to spare
// The dark theme's colour for each light colour. Opacity is kept. The file defines DARK_COUNTERPARTS before this
// script, from figures/dark.py. The two additions are the report's own page, and the ground of its maps.
const DARK = {...DARK_COUNTERPARTS, "#FFFFFF": "#12181F", "#F7F9FB": "#161F28"};
const darkTheme = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

function darkColour(colour) {
  const channels = colour.match(/^rgba?\((.*)\)$/)?.[1].split(",").map(Number);
  const hex = channels ? "#" + channels.slice(0, 3).map(n => n.toString(16).padStart(2, "0")).join("") : colour;
  const dark = DARK[hex === "white" ? "#FFFFFF" : hex.toUpperCase()];
  if (!dark || !channels) return dark ?? colour;
  return `rgba(${[1, 3, 5].map(at => parseInt(dark.slice(at, at + 2), 16))},${channels[3] ?? 1})`;
}

function darkened(node, key = "") {
  if (Array.isArray(node)) return node.map(item => darkened(item, key));
  if (node && typeof node === "object") {
    return Object.fromEntries(Object.entries(node).map(([name, value]) => [name, darkened(value, name)]));
  }
  return typeof node === "string" && key.includes("color") ? darkColour(node) : node;
}

function fitToNarrow({data, layout}) {
  layout.font = {...layout.font, size: 12};
  const axis = layout.xaxis ??= {};
  if (axis.ticklabelmode === "period") delete axis.dtick;
  axis.nticks = Math.min(axis.nticks ?? 5, 5);
  // A bar's number stands after its end, and would be cut off at the figure's edge.
  const numbers = data.filter(trace => trace.orientation === "h" && trace.textposition === "outside");
  const longest = Math.max(0, ...numbers.flatMap(trace => trace.text ?? []).map(text => String(text).length));
  if (numbers.length) axis.nticks = 3;
  layout.margin.r = Math.max(layout.margin.r, LETTER_PIXELS * longest);
}

function drawAll() {
  const isDark = darkTheme.matches && !root.classList.contains("printing");
  for (const source of document.querySelectorAll("script.figure")) {
    const place = source.previousElementSibling;
    if (place.closest("details:not([open])")) continue;
    const width = place.clientWidth, look = `${width} ${isDark}`;
    if (place.dataset.look === look) continue;
    place.dataset.look = look;
    const light = JSON.parse(source.textContent), figure = isDark ? darkened(light) : light;
    if (width < NARROW_PIXELS) fitToNarrow(figure);
    // With no dragging, a finger on a figure scrolls the page.
    Object.assign(figure.layout, {width, dragmode: false});
    Plotly.newPlot(place, {...figure, config: {displayModeBar: false}});
  }
}

// The class gives the page the paper's width before printing starts, so that the figures are drawn at that width.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint.push(...document.querySelectorAll("details:not([open])"));
  for (const details of openedForPrint) details.open = true;
  root.classList.add("printing");
  drawAll();
});
addEventListener("afterprint", () => {
  for (const details of openedForPrint.splice(0)) details.open = false;
  root.classList.remove("printing");
  drawAll();
});
addEventListener("resize", drawAll);
addEventListener("toggle", drawAll, true);
darkTheme.addEventListener("change", drawAll);
drawAll();
