// Polls the API and fills in the page.
import { showAssurance } from "./assurance.js";
import { drawZones } from "./chart.js";
import { byId, element, fill, setBadge } from "./dom.js";
import { unitsOf } from "./format.js";
import { isLearning, showAlarms, showHealth } from "./health.js";
import { showLearning } from "./learning.js";
import { showSavings } from "./savings.js";

const POLL_MS = 1000;
const PATIENCE_MS = 10000;
const MODE_TONE = { optimal: "good", relaxed: "warn", override: "warn", fallback: "bad" };
const NO_ANSWER = {
  message: "The controller does not answer, so what is shown is old.",
  advice: "Check that it is running. This page goes on trying.",
};
const zoneCards = new Map();
let drawnZones = "";
let drawnPlan = "";

function showHeader({ site, status }) {
  document.title = `zonewise ${site.name}`;
  fill(byId("site"), site.name);
  // Etc/GMT+7 means seven hours behind UTC, which few readers would guess.
  const zone = site.timezone.replace("Etc/GMT+", "UTC−").replace("Etc/GMT-", "UTC+");
  const kind = site.simulated_time ? ", simulated time" : "";
  fill(byId("clock"), status?.time ? `${unitsOf(site).local(Date.parse(status.time))} (${zone}${kind})` : "");
}

function makeCards(labels) {
  zoneCards.forEach(({ chart }) => Plotly.purge(chart));
  zoneCards.clear();
  byId("zones").replaceChildren(...Object.entries(labels).map(([id, label]) => {
    const card = { badge: element("span", "badge"), use: element("p", "use muted"), chart: element("div", "chart") };
    zoneCards.set(id, card);
    const name = element("span", "", label, label === id ? "" : element("small", "muted", ` ${id}`));
    return element("section", "", element("h3", "", name, card.badge), card.use, card.chart);
  }));
}

// Which band is in force, and when that is next expected to change.
function useOf({ site, schedule }, id) {
  const now = schedule.steps[0].zones[id].in_use;
  const change = schedule.steps.find((step) => step.zones[id].in_use !== now);
  const when = change && unitsOf(site).local(Date.parse(change.time)).slice(11);
  if (now) return `Occupied band${change ? `; expected in use until ${when}` : ""}.`;
  return `Vacant band; ${change ? `expected in use from ${when}` : "nobody is expected within the plan"}.`;
}

function showZones(overview) {
  const { site, status, schedule } = overview;
  const zones = JSON.stringify(site.zones); // a restarted controller may have others
  if (zones !== drawnZones) makeCards(site.zones);
  zoneCards.forEach(({ badge, use }, id) => {
    fill(use, site.has_vacant_band ? useOf(overview, id) : "");
    const zone = status.zones[id];
    const mode = zone.override_until ? "override" : zone.mode;
    if (!zone.enabled) setBadge(badge, "switched off", "muted");
    else if (zone.in_heartbeat || status.shadow) setBadge(badge, mode, mode === "fallback" && isLearning(status) ? "muted" : MODE_TONE[mode]);
    else setBadge(badge, `${mode}, out of the heartbeat`, "bad");
  });
  byId("use-key").style.display = site.has_vacant_band ? "" : "none";
  const plan = JSON.stringify([site, schedule.steps[0], matchMedia("(prefers-color-scheme: dark)").matches]);
  if (plan !== drawnPlan) drawZones(overview, (id) => zoneCards.get(id).chart);
  [drawnZones, drawnPlan] = [zones, plan];
}

async function fetchOverview() {
  try {
    const reply = await fetch("api/overview", { signal: AbortSignal.timeout(PATIENCE_MS) });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

async function refresh() {
  if (document.hidden) return;
  const overview = await fetchOverview();
  document.body.classList.toggle("stale", !overview);
  if (!overview) {
    setBadge(byId("verdict"), "no answer", "bad");
    showAlarms([NO_ANSWER]);
    return;
  }
  showHeader(overview);
  showHealth(overview);
  showLearning(overview);
  showSavings(overview);
  document.body.classList.toggle("unplanned", !overview.schedule);
  if (overview.schedule) {
    showAssurance(overview);
    showZones(overview);
  }
}

const poll = () => refresh().finally(() => setTimeout(poll, POLL_MS));
byId("sensors").open = byId("support").open = matchMedia("(min-width: 850px)").matches;
poll();
