// The charts' time axis. It runs evenly, at the UTC offset of now, so that a change of clocks
// neither folds nor tears a line. Its ticks still stand at the site's real local hours.
import { unitsOf, weekday } from "./format.js";

const HOUR_MS = 3600e3;
const MOST_TICKS = 7;

export function timelineOf({ site, past, schedule }) {
  const { wallMs } = unitsOf(site);
  const stepMs = 1000 * site.step_s;
  const nowMs = Date.parse(schedule.time);
  const offsetMs = wallMs(nowMs) - nowMs;
  const position = (ms) => new Date(ms + offsetMs).toISOString().slice(0, 19);

  const firstMs = Date.parse(past.times[0]);
  const lastMs = nowMs + site.horizon_steps * stepMs;
  const everyMs = HOUR_MS * ([6, 12].find((hours) => lastMs - firstMs <= MOST_TICKS * hours * HOUR_MS) ?? 24);
  const ticks = [];
  for (let ms = Math.ceil(firstMs / 900e3) * 900e3; ms <= lastMs; ms += 900e3) {
    if (wallMs(ms) % everyMs === 0) ticks.push(ms);
  }
  const label = (wall) =>
    new Date(wall).toISOString().slice(11, 16) + (wall % (24 * HOUR_MS) ? "" : `<br>${weekday(wall)}`);
  const clocksChange = [firstMs, lastMs].some((ms) => wallMs(ms) - ms !== offsetMs);
  const offset = ` UTC${offsetMs < 0 ? "" : "+"}${offsetMs / HOUR_MS}`;

  return {
    now: position(nowMs),
    // `share` is how far into each step: 0 for its start, 1 for its end.
    at: (times, share) => times.map((time) => position(Date.parse(time) + share * stepMs)),
    axis: {
      type: "date",
      range: [position(firstMs), position(lastMs)],
      tickvals: ticks.map(position),
      ticktext: ticks.map((ms) => label(wallMs(ms))),
      hoverformat: `%a %H:%M${clocksChange ? offset : ""}`,
    },
  };
}
