// Text from the site or the bus only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// Leaves what has not changed alone, or it could not be selected, and would be read out again.
export function fill(parent, ...children) {
  const next = element("div", "", ...children);
  if (next.innerHTML !== parent.innerHTML) parent.replaceChildren(...next.childNodes);
}

export function setBadge(badge, text, tone) {
  fill(badge, text);
  badge.className = `badge ${tone}`;
}

export function fillList(id, entries) {
  const rows = Object.entries(entries).filter(([, value]) => value);
  fill(byId(id), ...rows.flatMap(([term, value]) => [element("dt", "", term), element("dd", "", value)]));
}
