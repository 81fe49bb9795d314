// How sure is it?
import { byId, element, fill, fillList } from "./dom.js";
import { counted, percent, percentDown, percentUp, unitsOf, weekday } from "./format.js";

function daysNeeded(days) {
  if (days === null) return "it cannot be said how many more are needed";
  return days ? `${days} more needed to certify` : "no more needed";
}

const POLICIES = {
  thermostat: "thermostats take up what people bring",
  affine: "the plant makes up for each surprise a step later",
  fixed: "the inputs stay as planned",
};

function comfortPromise(site, comfort) {
  const promised = `at most ${percent(comfort.promised_share)} of occupied time over ` +
    `${unitsOf(site).difference(comfort.tolerance_k)} outside the band`;
  if (comfort.outside_share === null) return { Promised: promised, Achieved: "nobody has been in yet" };
  const plant = comfort.beyond_plant_share ? `, of which ${percent(comfort.beyond_plant_share)} beyond the plant` : "";
  return {
    Promised: promised,
    Achieved: `${percent(comfort.outside_share)} over ${counted(comfort.days, "day")}${plant}; ` +
      `the bound after this many steps is ${percentUp(comfort.bound)}`,
    Arrivals: comfort.arrivals > 0 &&
      `${percent(comfort.arrivals_outside_share)} of ${counted(comfort.arrivals, "arrival")} found the room outside its band`,
  };
}

export function showAssurance({ site, status, schedule }) {
  const { certificate, history, steps } = schedule;
  const hours = +(steps.length * site.step_s / 3600).toFixed(1);
  byId("certificate").className = certificate.certified ? "good" : "warn";
  fill(byId("certificate"), certificate.certified
    ? `With ${percentDown(certificate.confidence)} confidence, the chance that occupancy takes this ` +
      `${hours}-hour plan out of the comfort band is at most ${percentUp(certificate.risk_bound)}.`
    : `This plan is not certified: ${certificate.reason}.`);

  const { audit } = status;
  const realised = audit.plans_audited
    ? `${percent(audit.realised_risk)} realised over ${counted(audit.plans_audited, "plan")}` : "no plan audited yet";
  const margins = Object.values(schedule.model_margin).flatMap((margin) => [margin.below_k, margin.above_k]);
  fillList("assurance", {
    ...comfortPromise(site, status.comfort),
    Method: certificate.method !== "none" &&
      `${certificate.method.replaceAll("_", " ")}, ${counted(certificate.scenarios, "scenario")}`,
    Feedback: certificate.method !== "none" && certificate.policy.split(", ").map((name) => POLICIES[name]).join("; "),
    Bound: !certificate.certified && certificate.risk_bound > site.epsilon && certificate.risk_bound < 1 &&
      `the history supports only ${percentUp(certificate.risk_bound)}`,
    History: `${counted(history.days_held, history.simulated ? "simulated day" : "day")} held; ` +
      daysNeeded(history.days_needed),
    Risk: `${percent(audit.promised_risk)} ${certificate.certified || audit.plans_audited ? "promised" : "aimed at"}; ${realised}`,
    Margin: Math.max(...margins) > 0 && `up to ${unitsOf(site).difference(Math.max(...margins))}, to keep the promise`,
  });

  const days = history.support_days;
  fill(byId("shaping"), days.length ? `${counted(days.length, "past day")} shaping this plan` : "No past day shapes this plan");
  fill(byId("days"), ...days.map((day) => element("li", "", `${weekday(Date.parse(day))} ${day}`)));
}
