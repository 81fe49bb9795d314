// One zone's past day and plan: five panels on one time axis.
import { unitsOf } from "./format.js";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function traces({ site, past, schedule }, zoneId) {
  const units = unitsOf(site);
  const gone = past.zones[zoneId];
  const coming = (field) => schedule.steps.map((step) => step.zones[zoneId][field]);
  const stepTimes = schedule.steps.map((step) => step.time);
  const at = (times, share) => times.map((time) => units.local(time, share * site.step_s));
  const starts = at([...past.times, ...stepTimes], 0);
  const ends = at(stepTimes, 1);
  const line = (name, x, y, style, more = {}) =>
    ({ name, x, y, mode: "lines", line: { width: 1.6, ...style }, showlegend: false, ...more });
  const degrees = (values) => values.map(units.temperature);
  const steps = (name, y, axis) =>
    line(name, starts, y, { color: colour(name === "price" ? "muted" : name), shape: "hv" }, { yaxis: axis });
  const input = (field) => [...gone[field], ...coming(field)];

  const seen = [...gone.temperature_c, ...coming("predicted_min_c"), ...coming("predicted_max_c")]
    .filter((value) => value !== null);
  const limit = (field, open) => degrees(input(field).map((value) => value ?? open));
  const bandTimes = [...at(past.times, 0.5), ...ends];
  const edge = { width: 0 };
  const filled = (name) => ({ fill: "tonexty", fillcolor: colour(name), showlegend: true });
  const found = [
    line("lower limit", bandTimes, limit("band_min_c", Math.min(...seen) - 1), edge),
    line("band", bandTimes, limit("band_max_c", Math.max(...seen) + 1), edge, filled("band")),
    line("lowest scenario", ends, degrees(coming("predicted_min_c")), edge),
    line("scenarios", ends, degrees(coming("predicted_max_c")), edge, filled("range")),
    line("measured", at(past.times, 0.5), degrees(gone.temperature_c), { color: colour("text") }, { showlegend: true }),
    line("plan", ends, degrees(coming("predicted_c")), { color: colour("plan") }, { showlegend: true }),
    steps("people", [...gone.people, ...coming("expected_people")], "y2"),
    steps("blind", input("blind_closed").map((share) => share && 100 * share), "y3"),
    { ...steps("heat", input("heating_w_m2"), "y4"), showlegend: true },
    { ...steps("cool", input("cooling_w_m2"), "y4"), showlegend: true },
  ];
  if (past.price_per_kwh) {
    const prices = [...past.price_per_kwh, ...schedule.steps.map((step) => step.price_per_kwh)];
    found.push(steps("price", prices, "y5"));
  }
  return found;
}

function layout({ site, past, schedule }) {
  const units = unitsOf(site);
  const axis = (text, domain, more = {}) => ({
    title: { text, font: { size: 11 }, standoff: 4 }, domain, gridcolor: colour("line"),
    zeroline: false, fixedrange: true, hoverformat: ".2f", nticks: 4, rangemode: "tozero", ...more,
  });
  const now = units.local(schedule.time);
  const floor = past.price_per_kwh ? 0.14 : 0;
  return {
    margin: { l: 46, r: 6, t: 8, b: 38 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("muted"), size: 11 },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card") },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", itemwidth: 30 },
    dragmode: false,
    xaxis: { type: "date", gridcolor: colour("line"), anchor: "free", position: 0, fixedrange: true, dtick: 6 * 3600e3, tickangle: 0, tickformat: "%H:%M\n%a" },
    yaxis: axis(units.degree, [0.64, 1], { rangemode: "normal", nticks: 6 }),
    yaxis2: axis("people", [0.49, 0.6]),
    yaxis3: axis("blind %", [0.35, 0.45], { range: [-5, 105], tickvals: [0, 100], ticktext: ["0", "100"] }),
    yaxis4: axis("W/m²", [floor, 0.31]),
    yaxis5: axis(site.currency ? `${escaped(site.currency)}/kWh` : "price", [0, 0.1]),
    shapes: [{
      type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1,
      line: { color: colour("muted"), width: 1, dash: "dot" },
      label: { text: "now", textposition: "end", textangle: 0, xanchor: "left", yanchor: "top" },
    }],
  };
}

export function drawZone(element, overview, zoneId) {
  const options = { displayModeBar: false, responsive: true };
  return Plotly.react(element, traces(overview, zoneId), layout(overview), options);
}
