// Numbers and times in the site's own units and time zone.

export const percent = (share) => `${+(100 * share).toFixed(2)}%`;

export function duration(seconds) {
  if (seconds === null) return "never";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function unitsOf(site) {
  const fahrenheit = site.temperature_unit === "degF";
  // Swedish dates read 2026-07-15 14:00:00, which the charts take as a time with no zone.
  const clock = new Intl.DateTimeFormat("sv-SE", {
    timeZone: site.timezone, dateStyle: "short", timeStyle: "medium",
  });
  return {
    degree: fahrenheit ? "°F" : "°C",
    temperature: (c) => (c === null || !fahrenheit ? c : c * 1.8 + 32),
    local: (time, laterS = 0) => clock.format(Date.parse(time) + 1000 * laterS),
  };
}
