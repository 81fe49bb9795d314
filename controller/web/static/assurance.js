// How sure is it?
import { byId, element, fill, fillList } from "./dom.js";
import { counted, percent, percentDown, percentUp, unitsOf, weekday } from "./format.js";

function daysNeeded(days) {
  if (days === null) return "it cannot be said how many more are needed";
  return days ? `${days} more needed to certify` : "no more needed";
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
    Method: certificate.method !== "none" &&
      `${certificate.method.replaceAll("_", " ")}, ${counted(certificate.scenarios, "scenario")}`,
    Bound: !certificate.certified && certificate.risk_bound > site.epsilon && certificate.risk_bound < 1 &&
      `the history supports only ${percentUp(certificate.risk_bound)}`,
    History: `${counted(history.days_held, history.simulated ? "simulated day" : "day")} held; ` +
      daysNeeded(history.days_needed),
    Risk: `${percent(audit.promised_risk)} ${certificate.certified || audit.plans_audited ? "promised" : "aimed at"}; ${realised}`,
    "Model margin": `up to ${unitsOf(site).difference(Math.max(...margins))}, not part of the certificate`,
  });

  const days = history.support_days;
  fill(byId("shaping"), days.length ? `${counted(days.length, "past day")} shaping this plan` : "No past day shapes this plan");
  fill(byId("days"), ...days.map((day) => element("li", "", `${weekday(Date.parse(day))} ${day}`)));
}
