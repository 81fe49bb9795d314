// What does it save?
import { byId, colour, fill, fillList } from "./dom.js";
import { counted, percent, unitsOf } from "./format.js";

const SOURCES = {
  meters: "the meters",
  readbacks: "no meter; the plant's read-backs and its stated efficiencies",
  none: "no meter and no read-backs yet, so cost cannot be judged",
};
const UNSCORED = {
  settling: "first of a block, or after a break",
  not_commanded: "not commanded throughout",
  awaiting_readings: "waiting for a meter's readings",
  energy_unknown: "not covered by believable readings",
  other_source: "billed in another way",
};
let drawn = "";

function perDay(saving, unit) {
  if (!saving) return null;
  const [plain, saved, low, high] = [saving.plain, saving.saved, saving.low, saving.high].map((n) => +n.toFixed(2));
  return `${saved} saved of ${plain} ${unit} a day (${low} to ${high})`;
}

function verdict({ cost, days_needed: days, confidence, source }) {
  if (source === "none") return "Nothing has been measured yet.";
  if (!cost) return `About ${counted(days, "more day")} will give a first estimate.`;
  if (days === null) return "The money saved cannot be told from nothing. At its present size, that would take over a year.";
  if (days) return `About ${counted(days, "more day")} will tell the money saved from nothing.`;
  return `With ${percent(confidence)} confidence, the plans cost ${cost.saved > 0 ? "less" : "more"} than the plain schedule.`;
}

function drawDays(site, days) {
  const units = unitsOf(site);
  const kind = (name, plain, key) => {
    const chosen = days.filter((day) => day.plain === plain);
    return {
      name, mode: "markers", marker: { color: colour(key), symbol: plain ? "square" : "circle" },
      x: chosen.map((day) => units.temperature(day.outdoor_c)), y: chosen.map((day) => day.cost),
      text: chosen.map((day) => day.date),
    };
  };
  const axis = (text, more) => ({ title: { text }, gridcolor: colour("line"), zeroline: false, fixedrange: true, ...more });
  Plotly.react(byId("bills"), [kind("zonewise", false, "plan"), kind("plain schedule", true, "muted")], {
    margin: { l: 46, r: 16, t: 8, b: 38 }, paper_bgcolor: "transparent", plot_bgcolor: "transparent",
    font: { color: colour("muted"), size: 11 }, legend: { orientation: "h", y: 1.15 },
    xaxis: axis(`the day's mean outdoors, ${units.degree}`), yaxis: axis("the day's bill", { rangemode: "tozero" }),
  }, { displayModeBar: false, responsive: true });
}

export function showSavings({ site, status, savings_days: days }) {
  const report = status?.savings;
  byId("savings").hidden = !report;
  if (!report) return;
  fill(byId("worth"), verdict(report));
  fillList("saved", {
    Money: perDay(report.cost, site.currency),
    Energy: perDay(report.energy_kwh, "kWh"),
    Discomfort: perDay(report.outside_hours, "hours outside the band"),
    Days: `${report.planned_days} planned against ${report.plain_days} plain`,
    "Not scored": Object.entries(report.unscored_days).map(([why, n]) => `${counted(n, "day")} ${UNSCORED[why]}`).join("; ") || null,
    Today: report.plain_now ? "the plain schedule" : `planned${report.stopped_moving_load ? ", without moving load" : ""}`,
    "Measured by": SOURCES[report.source],
  });
  byId("bills").hidden = !days.length;
  const content = JSON.stringify([days.length, days.at(-1), colour("plan")]);
  if (days.length && content !== drawn) drawDays(site, days);
  drawn = content;
}
