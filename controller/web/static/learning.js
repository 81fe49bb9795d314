// What has it learnt?
import { byId, element, fill, fillList } from "./dom.js";
import { counted } from "./format.js";

function fillItems(id, sentences) {
  byId(id).parentElement.hidden = !sentences.length;
  fill(byId(id), ...sentences.map((text) => element("li", "", text)));
}

export function showLearning({ status }) {
  const report = status?.learning;
  byId("learning").hidden = !report;
  if (!report) return;
  const chosen = report.pinned ? ", as chosen by an operator" : "";
  fill(byId("model"), report.version ? `Model ${report.version} is in use${chosen}.` : `It keeps the plain schedule${chosen}.`);
  fillList("progress", {
    Logged: counted(Math.floor(report.days_logged), "day"),
    "Error on unseen days": report.error_k === null ? null : `${report.error_k} K`,
    Cost: report.can_judge_cost ? "judged by the meters" : "cannot be judged",
    Probing: report.probing_days_left ? `for ${counted(report.probing_days_left, "more day")}` : null,
    Today: report.load,
  });
  fillItems("learnt", report.learnt);
  fillItems("needs", report.needs);
}
