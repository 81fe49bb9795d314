// Numbers and times in the site's own units and time zone.

export const percent = (share) => `${+(100 * share).toFixed(2)}%`;
// A certificate's numbers are rounded so that they never claim more.
export const percentDown = (share) => percent(Math.floor(1e4 * share + 1e-8) / 1e4);
export const percentUp = (share) => percent(Math.ceil(1e4 * share - 1e-8) / 1e4);
export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export function duration(seconds) {
  if (seconds === null) return "never";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const weekdays = new Intl.DateTimeFormat("en", { timeZone: "UTC", weekday: "short" });
export const weekday = (wallMs) => weekdays.format(wallMs);

export function unitsOf(site) {
  const fahrenheit = site.temperature_unit === "degF";
  // Swedish dates read 2026-07-15 14:00:00.
  const clock = new Intl.DateTimeFormat("sv-SE", {
    timeZone: site.timezone, dateStyle: "short", timeStyle: "medium",
  });
  return {
    degree: fahrenheit ? "°F" : "°C",
    temperature: (c) => (c === null || !fahrenheit ? c : c * 1.8 + 32),
    difference: (k) => (fahrenheit ? `${(k * 1.8).toFixed(2)} °F` : `${k.toFixed(2)} K`),
    local: (ms) => clock.format(ms).slice(0, 16),
    // What the site's clocks show at an instant, as if that were UTC.
    wallMs: (ms) => Date.parse(`${clock.format(ms).replace(" ", "T")}Z`),
  };
}
