// Is it well?
import { byId, element, fill, fillList, setBadge } from "./dom.js";
import { counted, duration, sentence, unitsOf } from "./format.js";

const MESSAGES_SHOWN = 3;
const MODES = {
  optimal: "optimal: the plan keeps the band",
  relaxed: "relaxed: the band cannot be held",
  fallback: "fallback: there is no new plan",
};
export const isLearning = (status) =>
  status?.learning?.version === 0 && !status.alarms.some((alarm) => alarm.code === "no_plan");
const WEATHER = {
  forecast: "forecast",
  extended: "forecast, extended where it stops",
  readings: "no forecast; from the outdoor sensors",
  assumed: "no forecast and no outdoor sensor; assumed",
  fixed: "fixed by the site file",
};
const WINDOWS = { contact: "by its contact", drop: "by the drop in temperature" };
const PRICES = { forecast: "forecast", extended: "forecast, extended where it stops", tariff: "the site's tariff" };

// Alarms with one remedy share a card, or a dead gateway would fill the screen.
export function showAlarms(alarms) {
  const remedies = [...new Set(alarms.map(({ advice }) => advice))];
  fill(byId("alarms"), ...remedies.map((advice) => {
    const messages = alarms.filter((alarm) => alarm.advice === advice).map(({ message }) => message);
    const more = messages.splice(MESSAGES_SHOWN).length;
    if (more) messages.push(`And ${more} more like these.`);
    const lines = messages.map((message) => element("p", "", element("strong", "", message)));
    return element("div", "alarm", ...lines, element("p", "muted", advice));
  }));
}

export function showHealth({ site, health, status, schedule }) {
  const alarms = [...(status?.alarms ?? [])];
  if (!health.healthy && !alarms.some(({ advice }) => advice === health.advice)) {
    alarms.unshift({ message: sentence(health.reason), advice: health.advice });
  }
  showAlarms(alarms);
  if (!health.healthy) setBadge(byId("verdict"), health.reason, "bad");
  else if (alarms.length) setBadge(byId("verdict"), "needs attention", "warn");
  else setBadge(byId("verdict"), "all is well", "good");

  const took = status?.plan_seconds ? `, made in ${status.plan_seconds.toFixed(2)} s` : "";
  fillList("health", {
    Mode: isLearning(status) ? "fallback: there is no model yet" : MODES[status?.mode] ?? "waiting for readings",
    Setpoints: status?.shadow ? "none are written (shadow mode)" : status?.enabled === false && "switched off",
    ...peopleRows(site, status?.zones ?? {}),
    Broker: health.broker_connected ? "connected" : "not connected",
    "Last plan": health.last_plan_age_s === null ? "none yet" : `${duration(health.last_plan_age_s)} ago${took}`,
    Weather: WEATHER[schedule?.weather],
    Prices: PRICES[schedule?.prices],
    Rejected: status?.rejected_messages && counted(status.rejected_messages, "message"),
  });
  showPoints(site, status?.points ?? {});
}

// What people have done that the plan gives way to.
function peopleRows(site, zones) {
  const listed = (describe) => Object.entries(zones).filter(([, zone]) => describe(zone))
    .map(([id, zone]) => `${site.zones[id]} (${describe(zone)})`).join(", ");
  const until = (time) => (time
    ? `until ${new Date(time).toLocaleString([], { timeZone: site.timezone, dateStyle: "medium", timeStyle: "short" })}`
    : "until further notice");
  const devices = (zone) => zone.set_by_hand.map((name) => name.split("/")[1].replace("_", " ")).join(", ");
  return {
    Away: listed((zone) => zone.away && until(zone.away_until)),
    "Thermostat reads": listed(({ thermostat_offset_k: k }) => k && `${Math.abs(k).toFixed(1)} K ${k > 0 ? "above" : "below"} the room`),
    "Window open": listed((zone) => WINDOWS[zone.window_open]),
    "Set by hand": listed((zone) => zone.override_until && `${devices(zone) || "override"}, ${until(zone.override_until)}`),
  };
}

function showPoints(site, points) {
  const isReadback = (name) => /\/(blind_closed|heating_w_m2|cooling_w_m2)(#\d+)?$/.test(name);
  const entries = Object.entries(points).filter(([name, point]) => point.fault || !isReadback(name));
  const faulty = entries.filter(([, point]) => point.fault).length;
  const ages = entries.map(([, point]) => point.age_s).filter((age) => age !== null);
  const oldest = ages.length ? `; the oldest reading is ${duration(Math.max(...ages))} old` : "";
  fill(byId("sensor-summary"), `${counted(entries.length, "sensor")}, ${faulty || "none"} with a fault${oldest}`);

  const units = unitsOf(site);
  fill(byId("points"), ...entries.map(([name, point]) => {
    const age = duration(point.age_s) + (point.fault ? ` (${point.fault})` : "");
    const cells = [name, reading(name.split(/[/#]/)[1], point.value, units), age];
    return element("tr", point.fault ? "bad" : "", ...cells.map((text) => element("td", "", text)));
  }));
}

function reading(quantity, value, units) {
  if (value === null) return "–";
  if (/temperature|setpoint/.test(quantity)) return `${units.temperature(value).toFixed(1)} ${units.degree}`;
  if (quantity === "electricity" || quantity === "gas") return `${+value.toFixed(2)}`;
  if (quantity === "window") return value ? "open" : "shut";
  if (quantity === "mode") return ["cooling", "off", "heating"][Math.round(value) + 1];
  if (quantity === "enable") return value ? "on" : "off";
  if (quantity === "occupancy") return value === 1 ? "1 person" : `${+value.toFixed(1)} people`;
  return quantity === "blind_closed" ? `${Math.round(100 * value)}% closed` : `${Math.round(value)} W/m²`;
}
