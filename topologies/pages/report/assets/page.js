// The report: one monitor at a time.

let monitor;

const power = (arl) => arl.toExponential().replace("+", "");

function showSummary({ observations, keys, alarms, alarmedKeys, detector, name }) {
  byId("summary").replaceChildren(
    tile(whole(observations), "observations"),
    tile(whole(keys), keys === 1 ? "key" : "keys"),
    tile(whole(alarms), alarms === 1 ? "alarm" : "alarms"),
    tile(whole(alarmedKeys), alarmedKeys === 1 ? "key alarmed" : "keys alarmed"),
    tile(detector, `detector of ${plain(name)}`),
  );
}

function showBudgets({ budgets, observations }) {
  const own = budgets.findIndex((budget) => budget.replayed);
  const rows = budgets.map(({ arl, threshold, alarms, keys }, i) =>
    element(
      "tr",
      element("td", i < own ? "looser" : i > own ? "stricter" : "this replay"),
      element("td.number", arl ? power(arl) : "–"),
      element("td.number", threshold.toFixed(2)),
      element("td.number", element("b", whole(alarms))),
      element("td.number", whole(keys)),
      element("td.number", arl ? figure(observations / arl, 2) : "–"),
    ),
  );
  markCurrent(rows, rows[own]);
  const headings = ["Budget", "#arl", "#Threshold", "#Alarms", "#Keys", "#By chance"];
  byId("budgets").replaceChildren(table(headings, rows));
  byId("budgets").querySelector("th:last-child").title =
    "About how many alarms this budget allows if nothing changed: observations / arl";
}

async function showKey({ key, alarms, evidence: packed }) {
  const evidence = JSON.parse(await unpack(packed));
  const marked = evidence.alarms.length;
  const notes = [marked < alarms && `Marks the last ${marked} of ${count(alarms, "alarm")}.`];
  await drawEvidence(byId("evidence"), key, evidence, notes, 330);
}

function isFound(...texts) {
  const searched = texts.join(" ").toLowerCase();
  return byId("search").value.toLowerCase().split(/\s+/).every((word) => searched.includes(word));
}

/** Alarmed keys that had no room for a chart. Only a search shows them. */
function undrawnKeys(drawn, searched) {
  if (!byId("search").value.trim()) return [];
  const charted = new Set(drawn.map((subject) => subject.key));
  const found = searched.filter(([key]) => !charted.has(key) && isFound(key));
  const rows = found.slice(0, 100).map(([key, n]) => element("tr", keyCell(key), element("td.number", whole(n))));
  return rows.length ? [element("h3", `${count(found.length, "key")} alarmed but not drawn`), table([], rows)] : [];
}

/** Draws the key that is wanted, or else the first that the search finds. */
function showKeys({ drawn, searched, alarms, alarmedKeys }, wanted) {
  const found = drawn.filter((subject) => subject === wanted || isFound(subject.key));
  const rows = found.map((subject) => {
    const share = meter(subject.alarms / (drawn[0].alarms || 1));
    const tally = element("td.number", whole(subject.alarms));
    const row = element("tr", keyCell(subject.key), element("td", share), tally);
    return clickable(row, () => {
      markCurrent(rows, row);
      showKey(subject);
    });
  });
  const sampled = rows.filter((_, i) => found[i].group === "others");
  byId("keys-title").textContent = alarms ? "Noisiest keys" : "First keys read";
  byId("keys").replaceChildren(
    table([], rows.slice(0, rows.length - sampled.length)),
    ...(sampled.length ? [element("h3", "A sample of the rest"), table([], sampled)] : []),
    ...undrawnKeys(drawn, searched),
  );
  if (rows.length) return rows[Math.max(0, found.indexOf(wanted))].click();
  const rest = alarmedKeys > searched.length ? ` It covers the first ${whole(searched.length)} keys to alarm.` : "";
  const why = drawn.length ? `No key drawn matches the search.${rest}` : "There were no observations.";
  replaceCharts(byId("evidence"), element("p.empty", why));
}

/** The largest of an incident's moves that has a chart, with the place of its monitor. */
function drawnOf({ sample }) {
  for (const [name, key] of sample) {
    const place = pageData.monitors.findIndex((monitor) => monitor.name === name);
    const subject = pageData.monitors[place]?.drawn.find((one) => one.key === key);
    if (subject) return [place, subject];
  }
  return null;
}

function incidentRow(incident) {
  const { opened, ended, keys, summary } = incident;
  const lasted = ended && `, for ${duration((Date.parse(ended) - Date.parse(opened)) / 1000)}`;
  const paged = opened && element("span.note", `paged ${moment(opened)} UTC${lasted ?? ""}`);
  const heading = element("div.heading", incidentState(incident), element("b", count(keys, "key")), paged);
  const row = element("div.incident", heading, element("p", plain(summary)));
  const drawn = drawnOf(incident);
  if (!drawn) return row;
  return clickable(row, () => {
    markCurrent(byId("incidents").children, row);
    showMonitor(...drawn);
    byId("evidence").scrollIntoView({ block: "nearest" });
  });
}

function showIncidents() {
  const { total, listed } = pageData.incidents;
  const found = listed.filter((one) => isFound(one.summary, ...labelTexts(one.labels), ...one.sample.flat()));
  const none = element("p.empty", total ? "No incident matches the search." : "Nothing would have paged.");
  byId("incidents").replaceChildren(...(found.length ? found.map(incidentRow) : [none]));
  byId("incidents-note").textContent =
    `${found.length < total ? `${whole(found.length)} of ` : ""}${count(total, "incident")}` +
    (listed.length < total ? `; only the ${listed.length} with most keys are here` : "");
}

function showLeftOut({ drawn, alarms, alarmedKeys, warming, skipped, late }) {
  const { records, rejects, unit } = pageData;
  const rejected = Object.values(rejects).reduce((sum, n) => sum + n, 0);
  const reasons = Object.entries(rejects).map(([reason, n]) => `${whole(n)} ${reason}`);
  const charted = drawn.reduce((sum, subject) => sum + subject.alarms, 0);
  const sentences = [
    `Read ${count(records, unit)}.`,
    rejected && `Rejected ${whole(rejected)} (${reasons.join(", ")}).`,
    skipped && `Skipped ${whole(skipped)} for want of a value.`,
    late && `${count(late, "observation")} came out of time order.`,
    warming && `${count(warming, "key")} ended in warm-up, still learning a baseline.`,
    !alarms && "No key alarmed.",
    alarms && "Keys that never alarmed are not drawn.",
    alarmedKeys > drawn.length &&
      `Left out: ${count(alarmedKeys - drawn.length, "alarmed key")} with ` +
        `${count(alarms - charted, "alarm")}. The totals count them, and the replay printed them all.`,
  ];
  byId("left-out").textContent = sentences.filter(Boolean).join(" ");
}

function showMonitor(place, wanted) {
  monitor = pageData.monitors[place];
  markCurrent(tabs, tabs[place]);
  for (const show of [showSummary, showBudgets, showKeys, showLeftOut]) show(monitor, wanted);
  const { timeline } = monitor;
  byId("timeline").hidden = !timeline;
  byId("timeline-note").textContent = timeline ? timelineNote(timeline) : "";
  if (timeline) drawTimeline(byId("timeline"), timeline, 178);
}

const tabs = pageData.monitors.map(({ name, alarms }, place) => {
  const tab = element("button", element("bdi", plain(name)), element("span.note", ` ${count(alarms, "alarm")}`));
  return Object.assign(tab, { onclick: () => showMonitor(place) });
});

document.title = `Replay of ${plain(pageData.source)} · cusumer`;
byId("source").textContent = plain(pageData.source);
if (tabs.length > 1) byId("monitors").append(...tabs);
byId("search").oninput = () => {
  showIncidents();
  showKeys(monitor);
};
showIncidents();
showMonitor(0);
