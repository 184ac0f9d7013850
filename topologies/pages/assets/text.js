// Elements and wording. Users' text reaches a page only as text nodes and attribute values.

const byId = (id) => document.getElementById(id);
const pageData = JSON.parse(byId("data").textContent);

/** `tag` may carry classes, as in "td.number". */
function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  made.append(...children.filter((child) => child != null && child !== false));
  return made;
}

/** Users' text, with the characters that would hide or reorder it spelt out. */
function plain(text) {
  const spelt = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, spelt);
}

function keyCell(key, ...more) {
  return element("td.key", element("bdi", plain(key)), ...more);
}

/** A heading that starts with "#" is over numbers. */
function table(headings, rows) {
  const cell = (text) => element(text[0] === "#" ? "th.number" : "th", text.replace("#", ""));
  const head = headings.length > 0 && element("thead", element("tr", ...headings.map(cell)));
  return element("table", head, element("tbody", ...rows));
}

function clickable(row, action) {
  row.tabIndex = 0;
  row.onclick = action;
  row.onkeydown = (event) => event.key === "Enter" && action();
  return row;
}

function markCurrent(all, current) {
  for (const one of all) one.setAttribute("aria-current", one === current);
}

function meter(share) {
  const bar = element("i");
  bar.style.width = `${100 * Math.min(1, Math.max(0, share))}%`;
  return element("span.meter", bar);
}

const tile = (figure, label) => element("div.card", element("b", figure), element("span.note", label));
const whole = (n) => n.toLocaleString("en-US");
const count = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

/** The live page is in its reader's zone. A report is in UTC, so that it reads alike for all. */
const zoneName = pageData.readersZone ? Intl.DateTimeFormat().resolvedOptions().timeZone : "UTC";
const zoneOffset = (milliseconds) => (pageData.readersZone ? -60_000 * new Date(milliseconds).getTimezoneOffset() : 0);
const onTheClock = (milliseconds) => new Date(milliseconds + zoneOffset(milliseconds)).toISOString().replace("Z", "");
const moment = (time) => onTheClock(Date.parse(time)).replace("T", " ").replace(/\.\d+$/, "");
const when = (event) => (event.time ? moment(event.time) : `observation ${whole(event.n)}`);

function figure(number, digits = 4) {
  if (number == null) return "–";
  const size = Math.abs(number);
  const notation = size >= 1e15 || (size > 0 && size < 1e-5) ? "scientific" : "standard";
  const wholeDigits = notation === "standard" && size >= 1 ? Math.floor(Math.log10(size)) + 1 : 0;
  const maximumSignificantDigits = Math.max(digits, wholeDigits);
  return number.toLocaleString("en-US", { notation, maximumSignificantDigits });
}

/** Two levels, with enough digits to tell them apart. */
function movement(before, after) {
  const gap = Math.abs(after - before);
  if (before != null && after != null && gap >= 1e-4 && gap < 1e12) {
    const decimals = Math.max(0, 1 - Math.floor(Math.log10(gap)));
    const fixed = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    return [before, after].map((level) => level.toLocaleString("en-US", fixed)).join(" → ");
  }
  const ratio = Math.abs(before / (after - before));
  const digits = Number.isFinite(ratio) ? Math.min(16, Math.ceil(Math.log10(ratio + 1)) + 2) : 4;
  return `${figure(before, digits)} → ${figure(after, digits)}`;
}

function alarmKind({ type, direction, aspect, recovers }) {
  if (recovers != null) return type === "silence" ? "✓ back" : "✓ recovery";
  const kind = aspect && aspect !== "level" ? aspect : type;
  return `${{ up: "▲", down: "▼" }[direction] ?? "◆"} ${plain(kind)}`;
}

const labelTexts = (labels) => Object.entries(labels ?? {}).map(([name, text]) => `${name}=${text}`);

/** Running out of time mends nothing, so it is not called a recovery. */
function incidentState({ status, unrecovered }) {
  const state = status === "open" ? "open" : unrecovered ? "timed out" : "resolved";
  return element(`span.state.${state.replace(" ", "-")}`, state);
}

function duration(seconds) {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? units.at(-1);
  return count(Math.round((10 * seconds) / size) / 10, unit);
}
