// Polls the API and fills in the page. Text from the site or the bus only ever becomes text nodes.
import { drawZone } from "./chart.js";
import { duration, percent, unitsOf } from "./format.js";

const POLL_MS = 1000;
const DAYS_LISTED = 8;
const MODE_TONE = { optimal: "good", relaxed: "warn", override: "warn", fallback: "bad" };
const byId = (id) => document.getElementById(id);
const zoneCards = new Map();
let drawn = "";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function setBadge(badge, text, tone) {
  badge.textContent = text;
  badge.className = `badge ${tone}`;
}

function fillList(id, entries) {
  const rows = Object.entries(entries).filter(([, value]) => value);
  byId(id).replaceChildren(...rows.flatMap(([term, value]) => [element("dt", "", term), element("dd", "", value)]));
}

function showAlarms(alarms) {
  const text = JSON.stringify(alarms);
  if (byId("alarms").dataset.shown === text) return; // or a screen reader repeats them each second
  byId("alarms").dataset.shown = text;
  byId("alarms").replaceChildren(...alarms.map((alarm) =>
    element("div", "alarm", element("p", "", element("strong", "", alarm.message)), element("p", "muted", alarm.advice))));
}

function showHealth({ site, health, status, schedule }) {
  const units = unitsOf(site);
  const alarms = status?.alarms ?? [];
  document.title = `zonewise ${site.name}`;
  byId("site").textContent = site.name;
  byId("clock").textContent = status?.time ? `${units.local(status.time).slice(0, 16)} (${site.timezone})` : "";
  if (!health.healthy) setBadge(byId("verdict"), health.reason, "bad");
  else if (alarms.length) setBadge(byId("verdict"), "needs attention", "warn");
  else setBadge(byId("verdict"), "all is well", "good");
  showAlarms(alarms);
  const writing = status?.shadow ? " (shadow: nothing is written)" : status?.enabled === false ? " (switched off)" : "";
  fillList("health", {
    Mode: (status?.mode ?? "waiting for readings") + writing,
    Broker: health.broker_connected ? "connected" : "not connected",
    "Last plan": health.last_plan_age_s === null ? "none yet"
      : `${duration(health.last_plan_age_s)} ago, made in ${status?.plan_seconds?.toFixed(2)} s`,
    "Weather from": schedule?.weather,
    "Prices from": schedule?.prices,
    "Rejected messages": String(status?.rejected_messages ?? 0),
  });
  showPoints(status?.points ?? {}, units);
}

function showPoints(points, units) {
  const isReadback = (name) => /_closed$|_w_m2$/.test(name);
  const entries = Object.entries(points).filter(([name, point]) => point.fault || !isReadback(name));
  const faulty = entries.filter(([, point]) => point.fault).length;
  const oldest = Math.max(0, ...entries.map(([, point]) => point.age_s ?? 0));
  byId("sensor-summary").textContent =
    `${entries.length} sensors, ${faulty} with a fault; the oldest reading is ${duration(oldest)} old`;
  byId("points").replaceChildren(...entries.map(([name, point]) => {
    const inDegrees = name.endsWith("temperature") || name.endsWith("setpoint");
    const value = point.value === null ? "-"
      : inDegrees ? `${units.temperature(point.value).toFixed(1)} ${units.degree}` : String(+point.value.toFixed(2));
    const age = duration(point.age_s) + (point.fault ? ` (${point.fault})` : "");
    return element("tr", point.fault ? "bad" : "", ...[name, value, age].map((text) => element("td", "", text)));
  }));
}

function showAssurance({ site, status, schedule }) {
  const { certificate, history, steps } = schedule;
  const hours = +(steps.length * site.step_s / 3600).toFixed(1);
  byId("certificate").className = certificate.certified ? "good" : "warn";
  byId("certificate").textContent = certificate.certified
    ? `With ${percent(certificate.confidence)} confidence, the chance that occupancy takes this ` +
      `${hours}-hour plan out of the comfort band is at most ${percent(certificate.risk_bound)}.`
    : `This plan is not certified: ${certificate.reason}.`;
  const days = history.support_days;
  const more = days.length > DAYS_LISTED ? ` and ${days.length - DAYS_LISTED} more` : "";
  const audit = status.audit;
  const margins = Object.values(schedule.model_margin).flatMap((margin) => [margin.below_k, margin.above_k]);
  fillList("assurance", {
    Method: `${certificate.method.replaceAll("_", " ")}, ${certificate.scenarios} scenarios`,
    History: `${history.days_held} ${history.simulated ? "simulated " : ""}days held, ` +
      `${history.days_needed ?? "an unknown number"} more needed`,
    Risk: `${percent(audit.promised_risk)} promised, ` + (audit.plans_audited
      ? `${percent(audit.realised_risk)} realised over ${audit.plans_audited} plans` : "no plan audited yet"),
    "Shaping days": days.slice(0, DAYS_LISTED).join(", ").replaceAll("-", "\u2011") + more || "none",
    "Model margin": `up to ${Math.max(...margins).toFixed(2)} K, not part of the certificate`,
  });
}

function showZones(overview) {
  const { site, status, schedule } = overview;
  const version = JSON.stringify([schedule.time, schedule.steps[0], matchMedia("(prefers-color-scheme: dark)").matches]);
  for (const [id, label] of Object.entries(site.zones)) {
    if (!zoneCards.has(id)) {
      const card = { badge: element("span", "badge"), chart: element("div", "chart") };
      byId("zones").append(element("section", "", element("h3", "", element("span", "", label), card.badge), card.chart));
      zoneCards.set(id, card);
    }
    const { badge } = zoneCards.get(id);
    const zone = status.zones[id];
    const mode = zone.override_until ? "override" : zone.mode;
    setBadge(badge, zone.enabled ? mode : "switched off", zone.enabled ? MODE_TONE[mode] : "muted");
  }
  // Only now that every card is there do the charts know their widths.
  if (version !== drawn) zoneCards.forEach(({ chart }, id) => drawZone(chart, overview, id));
  drawn = version;
}

async function refresh() {
  setTimeout(refresh, POLL_MS);
  if (document.hidden || refresh.busy) return;
  refresh.busy = true;
  const overview = await fetch("api/overview", { signal: AbortSignal.timeout(10000) })
    .then((reply) => (reply.ok ? reply.json() : null), () => null)
    .catch(() => null);
  refresh.busy = false;
  if (!overview) return setBadge(byId("verdict"), "no answer from the controller; what is shown is old", "bad");
  showHealth(overview);
  if (overview.schedule) {
    showAssurance(overview);
    showZones(overview);
  }
}

byId("sensors").open = matchMedia("(min-width: 850px)").matches;
refresh();
