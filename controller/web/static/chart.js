// One zone's past day and plan: five panels on one time axis.
import { colour } from "./dom.js";
import { unitsOf } from "./format.js";
import { timelineOf } from "./timeline.js";

const HEADROOM_K = 0.3;
const OPTIONS = { displayModeBar: false, responsive: true };

const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const known = (values) => values.filter((value) => value !== null);

function traces({ site, past, schedule }, zoneId, { at }) {
  const degrees = (values) => values.map(unitsOf(site).temperature);
  const gone = past.zones[zoneId];
  const coming = (field) => schedule.steps.map((step) => step.zones[zoneId][field]);
  const both = (field) => [...gone[field], ...coming(field)];
  const stepTimes = schedule.steps.map((step) => step.time);
  const middles = at(past.times, 0.5);
  const ends = at(stepTimes, 1);
  const edges = [...at([...past.times, ...stepTimes], 0), ends.at(-1)];

  const line = (name, x, y, style, more = {}) =>
    ({ name, x, y, mode: "lines", line: { width: 1.6, ...style }, ...more });
  const area = (fill, x, [lowName, low], [highName, high]) => [
    line(lowName, x, degrees(low), { width: 0 }),
    line(highName, x, degrees(high), { width: 0 }, { fill: "tonexty", fillcolor: colour(fill) }),
  ];
  const steps = (name, y, yaxis) =>
    line(name, edges, [...y, y.at(-1)], { color: colour(name), shape: "hv" }, { yaxis });

  // A band that is open on one side runs off the panel there.
  const [lowest, highest] = [coming("predicted_min_c"), coming("predicted_max_c")];
  const [lower, upper] = [both("band_min_c"), both("band_max_c")];
  const seen = known([...gone.temperature_c, ...lowest, ...highest, ...lower, ...upper]);
  const [bottom, top] = [Math.min(...seen) - HEADROOM_K, Math.max(...seen) + HEADROOM_K];
  const closed = (limits, edge) => limits.map((value) => value ?? edge);
  const found = [
    ...area("band", [edges[0], ...middles.slice(1), ...ends],
      ["lower limit", closed(lower, bottom)], ["upper limit", closed(upper, top)]),
    ...area("range", ends, ["lowest scenario", lowest], ["highest scenario", highest]),
    line("measured", middles, degrees(gone.temperature_c), { color: colour("text") }),
    line("plan", ends, degrees(coming("predicted_c")), { color: colour("plan") }),
    steps("people", [...gone.people, ...coming("expected_people")], "y2"),
    steps("blind", both("blind_closed").map((share) => share && 100 * share), "y3"),
    steps("heating", both("heating_w_m2"), "y4"),
    steps("cooling", both("cooling_w_m2"), "y4"),
  ];
  if (lower.includes(null)) found[0].hoverinfo = "skip";
  if (upper.includes(null)) found[1].hoverinfo = "skip";
  if (past.price_per_kwh) {
    found.push(steps("price", [...past.price_per_kwh, ...schedule.steps.map((step) => step.price_per_kwh)], "y5"));
  }
  return { drawn: found, temperatures: degrees([bottom, top]) };
}

// The coming stretches for which the zone is kept ready, shaded behind the people.
function inUse({ site, schedule }, zoneId, { at }) {
  if (!site.has_vacant_band) return [];
  const times = schedule.steps.map((step) => step.time);
  const used = schedule.steps.map((step) => step.zones[zoneId].in_use);
  const starts = at(times.filter((_, step) => used[step] && !used[step - 1]), 0);
  const ends = at(times.filter((_, step) => used[step] && !used[step + 1]), 1);
  return starts.map((x0, stretch) => ({
    name: "in use", type: "rect", x0, x1: ends[stretch], yref: "y2 domain", y0: 0, y1: 1,
    fillcolor: colour("use"), line: { width: 0 }, layer: "below",
  }));
}

function layout({ site, past }, timeline, { drawn, temperatures }, shaded) {
  const grid = { gridcolor: colour("line"), zeroline: false, fixedrange: true };
  const axis = (text, domain, more) =>
    ({ title: { text, font: { size: 11 }, standoff: 4 }, domain, hoverformat: ".2f", ...grid, ...more });
  // The small panels have room for two labels: their lowest and highest.
  const small = (id, leastTop, round) => {
    const values = known(drawn.filter((trace) => trace.yaxis === id).flatMap((trace) => trace.y));
    const [low, high] = [Math.min(0, ...values), round(Math.max(leastTop, ...values))];
    const room = 0.08 * (high - low);
    const ticktext = [low, high].map((value) => String(+value.toPrecision(3)));
    return { range: [low - room, high + room], tickvals: [low, high], ticktext };
  };
  return {
    margin: { l: 46, r: 16, t: 18, b: 38 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("muted"), size: 11 },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card") },
    showlegend: false,
    dragmode: false,
    xaxis: { ...timeline.axis, ...grid, anchor: "free", position: 0, tickangle: 0 },
    yaxis: axis(unitsOf(site).degree, [0.63, 1], { nticks: 6, range: temperatures }),
    yaxis2: axis("people", [0.48, 0.59], small("y2", 1, Math.ceil)),
    yaxis3: axis("blind %", [0.34, 0.44], small("y3", 100, Math.ceil)),
    yaxis4: axis("W/m²", [past.price_per_kwh ? 0.14 : 0, 0.3], small("y4", 10, (top) => 10 * Math.ceil(top / 10))),
    yaxis5: axis(site.currency ? `${escaped(site.currency)}/kWh` : "price", [0, 0.1], small("y5", 0.01, Number)),
    shapes: [{
      type: "line", x0: timeline.now, x1: timeline.now, yref: "paper", y0: 0, y1: 1,
      line: { color: colour("muted"), width: 1, dash: "dot" },
    }, ...shaded],
    annotations: [{ text: "now", x: timeline.now, yref: "paper", y: 1, yanchor: "bottom", showarrow: false }],
  };
}

export function drawZones(overview, chartOf) {
  const timeline = timelineOf(overview);
  for (const zoneId of Object.keys(overview.site.zones)) {
    const content = traces(overview, zoneId, timeline);
    const shaded = inUse(overview, zoneId, timeline);
    Plotly.react(chartOf(zoneId), content.drawn, layout(overview, timeline, content, shaded), OPTIONS);
  }
}
