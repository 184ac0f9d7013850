// The live page. It asks for the fleet every second, and for evidence on a click.

const REFRESH_MILLISECONDS = 1000;
const severalMonitors = pageData.monitors.length > 1;
const shown = new Map();
let chosen = null;
let reading = Promise.resolve();

async function ask(path, query) {
  const signal = AbortSignal.timeout(20_000);
  const answer = await fetch(`api/${path}?${new URLSearchParams(query)}`, { signal })
    .then((response) => response.json())
    .catch(() => ({ error: "The ui does not answer. Check that it is still running." }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

/** Leaves an unchanged part alone, and with it the user's focus and selection. */
function update(part, content, show) {
  const text = JSON.stringify(content);
  if (shown.get(part) !== text) show(content);
  shown.set(part, text);
}

function showInstead(alarm, paragraph) {
  replaceCharts(byId("evidence"), element("h2", element("bdi", plain(alarm.key))), paragraph);
}

async function showEvidence(alarm) {
  if (chosen !== alarm) return;
  showInstead(alarm, element("p.empty", "Reading the source partition…"));
  try {
    const evidence = await ask("evidence", { id: alarm.id });
    if (chosen !== alarm) return;
    await drawEvidence(byId("evidence"), alarm.key, evidence, evidence.notes, 360, { zoomed: true });
  } catch (error) {
    if (chosen === alarm) showInstead(alarm, element("p.empty.warning", plain(error.message)));
  }
}

function markChosen() {
  const rows = [...byId("alarms").querySelectorAll("tbody tr")];
  markCurrent(rows, rows.find((row) => row.dataset.id === chosen?.id));
}

/** One read at a time: of several quick clicks, only the last is read next. */
function choose(alarm) {
  chosen = { ...alarm };
  const mine = chosen;
  markChosen();
  reading = reading.then(() => showEvidence(mine));
}

const monitorCell = ({ monitor }) => severalMonitors && element("td.note", element("bdi", plain(monitor)));
const monitorHeading = severalMonitors ? ["Monitor"] : [];

/** The time of day, and the date too where it is not that of the newest alarm. */
function briefly(alarm, newest) {
  const sameDay = alarm.time && alarm.time.slice(0, 10) === newest.time?.slice(0, 10);
  const cell = element("td", sameDay ? alarm.time.slice(11, 19) : when(alarm));
  return Object.assign(cell, { title: when(alarm) });
}

function showAlarms(recent) {
  const focused = document.activeElement?.dataset.id;
  const rows = recent.map((alarm) => {
    const row = element(
      "tr",
      briefly(alarm, recent[0]),
      keyCell(alarm.key),
      monitorCell(alarm),
      element("td", alarmKind(alarm)),
      element("td.number", alarm.levels ? movement(...alarm.levels) : ""),
    );
    row.dataset.id = alarm.id;
    return clickable(row, () => choose(alarm));
  });
  const headings = ["UTC", "Key", ...monitorHeading, "Type", "#Before → after"];
  byId("alarms").replaceChildren(rows.length ? table(headings, rows) : element("p.empty", "No alarms."));
  rows.find((row) => row.dataset.id === focused)?.focus({ preventScroll: true });
  if (!chosen && recent.length) choose(recent[0]);
  markChosen();
}

function showNearest(nearest) {
  const rows = nearest.map((snapshot) =>
    element(
      "tr",
      keyCell(snapshot.key),
      monitorCell(snapshot),
      element("td", meter(snapshot.statistic / snapshot.threshold)),
      element("td.number", `${snapshot.statistic.toFixed(1)} of ${snapshot.threshold.toFixed(1)}`),
      element("td.number.note", when(snapshot)),
    ),
  );
  const headings = ["Key", ...monitorHeading, "", "#Statistic", "#Snapshot"];
  const none = element("p.empty", "No snapshots of keys past their warm-up.");
  byId("nearest").replaceChildren(rows.length ? table(headings, rows) : none);
}

function showTimeline(timeline) {
  byId("timeline").hidden = !timeline;
  byId("timeline-note").textContent = timeline ? timelineNote(timeline) : "";
  if (timeline) drawTimeline(byId("timeline"), timeline, 140);
}

function showStatus(trouble, unreadable = 0) {
  const foreign = unreadable ? ` · passed over ${count(unreadable, "unreadable record")}` : "";
  byId("status").textContent = plain(trouble ?? "live") + foreign;
  byId("status").classList.toggle("warning", trouble != null);
}

function showFleet({ trouble, unreadable, timeline, recent, nearest, alarms, alarmedKeys, olderAlarms }) {
  showStatus(trouble, unreadable);
  update("timeline", timeline, showTimeline);
  update("alarms", recent, showAlarms);
  update("nearest", nearest, showNearest);
  byId("alarms-note").textContent =
    (recent.length < alarms ? `${recent.length} of ` : "") +
    `${count(alarms, "alarm")} on ${count(alarmedKeys, "key")}` +
    (olderAlarms ? "; older ones are left out" : "");
}

async function refresh() {
  const filters = () => ({ monitor: byId("monitor").value, key: byId("key").value });
  const asked = filters();
  try {
    const fleet = await ask("fleet", asked);
    if (JSON.stringify(asked) === JSON.stringify(filters())) showFleet(fleet);
  } catch (error) {
    showStatus(error.message);
  }
}

async function keepRefreshing() {
  if (!document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MILLISECONDS);
}

document.title = `${pageData.name} · cusumer`;
byId("name").textContent = pageData.name;
byId("monitor").append(...pageData.monitors.map((name) => new Option(plain(name), name)));
byId("monitor").oninput = byId("key").oninput = refresh;
keepRefreshing();
