// The report: one monitor at a time.

const power = (arl) => `1e${Math.round(Math.log10(arl))}`;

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

function showKeys({ drawn, alarms }) {
  const rows = drawn.map((subject) => {
    const share = meter(subject.alarms / (drawn[0].alarms || 1));
    const tally = element("td.number", whole(subject.alarms));
    const row = element("tr", keyCell(subject.key), element("td", share), tally);
    return clickable(row, () => {
      markCurrent(rows, row);
      showKey(subject);
    });
  });
  const sampled = rows.filter((_, i) => drawn[i].group === "others");
  byId("keys-title").textContent = alarms ? "Noisiest keys" : "First keys read";
  byId("keys").replaceChildren(
    table([], rows.slice(0, rows.length - sampled.length)),
    ...(sampled.length ? [element("h3", "A sample of the rest"), table([], sampled)] : []),
  );
  if (rows.length) rows[0].click();
  else replaceCharts(byId("evidence"), element("p.empty", "There were no observations."));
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

function showMonitor(monitor) {
  for (const show of [showSummary, showBudgets, showKeys, showLeftOut]) show(monitor);
  const { timeline } = monitor;
  byId("timeline").hidden = !timeline;
  byId("timeline-note").textContent = timeline ? timelineNote(timeline) : "";
  if (timeline) drawTimeline(byId("timeline"), timeline, 178);
}

const tabs = pageData.monitors.map((monitor) => {
  const alarms = element("span.note", ` ${count(monitor.alarms, "alarm")}`);
  const tab = element("button", element("bdi", plain(monitor.name)), alarms);
  tab.onclick = () => {
    markCurrent(tabs, tab);
    showMonitor(monitor);
  };
  return tab;
});

document.title = `Replay of ${plain(pageData.source)} · cusumer`;
byId("source").textContent = plain(pageData.source);
if (tabs.length > 1) byId("monitors").append(...tabs);
tabs[0].click();
