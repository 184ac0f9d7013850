// The live page. It asks for the fleet every second, and for evidence when an alarm is chosen.

const REFRESH_MILLISECONDS = 1000;
const shown = new Map();
const narrow = matchMedia("(max-width: 900px)");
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

/** A silent key may have no readings left to draw, so this is said either way. */
function silenceNote(alarm) {
  if (alarm.type !== "silence") return "";
  const what = alarm.recovers == null ? "was found silent" : "came back";
  return `It ${what} at ${when(alarm)}${alarm.since ? `, having last been heard at ${moment(alarm.since)}` : ""}.`;
}

async function showEvidence(alarm) {
  if (chosen !== alarm) return;
  showInstead(alarm, element("p.empty", "Reading the source partition…"));
  try {
    const evidence = await ask("evidence", { id: alarm.id });
    if (chosen !== alarm) return;
    await drawEvidence(byId("evidence"), alarm.key, evidence, [silenceNote(alarm), ...evidence.notes], 360, { zoomed: true });
  } catch (error) {
    if (chosen === alarm) showInstead(alarm, element("p.empty.warning", `${silenceNote(alarm)} ${plain(error.message)}`));
  }
}

/** Choosing the same alarm again reads it again. */
function choose(parts) {
  chosen = null;
  go(parts);
  if (narrow.matches) byId("evidence").scrollIntoView({ behavior: "smooth" });
}

/** The alarm that the address names; with none named, the worst that there was on opening. */
function showChosen(fleet) {
  const named = view().get("alarm");
  const worst = fleet.unrecovered.find(({ id }) => id === fleet.incidents[0]?.alarm) ?? fleet.unrecovered[0];
  const alarm = named ? fleet.chosen : (chosen ?? worst ?? fleet.recent[0]);
  if (named && !alarm) {
    chosen = null;
    const gone = "That alarm is not among the recent ones. Pick another.";
    replaceCharts(byId("evidence"), element("p.empty", fleet.trouble ? plain(fleet.trouble) : gone));
  } else if (alarm && alarm.id !== chosen?.id) {
    // One read at a time: of several quick clicks, only the last is read next.
    const mine = (chosen = { ...alarm });
    reading = reading.then(() => showEvidence(mine));
  }
  for (const row of document.querySelectorAll("[data-id]")) {
    row.setAttribute("aria-current", [chosen?.id, fleet.incident].includes(row.dataset.id));
  }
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

function showNotes(fleet) {
  const { recent, alarms, alarmedKeys, olderAlarms, unrecovered, unrecoveredKeys, openIncidents } = fleet;
  const some = (listed, all) => (listed.length < all ? `${listed.length} of ` : "");
  const gone = view().has("incident") && !fleet.incident && !fleet.trouble;
  byId("incidents-note").textContent =
    `${gone ? "that incident is no longer held; " : ""}${whole(openIncidents)} open · times are ${zoneName}`;
  byId("unrecovered-note").textContent =
    `${some(unrecovered, unrecoveredKeys)}${count(unrecoveredKeys, "key")}, largest first`;
  byId("alarms-note").textContent =
    `${some(recent, alarms)}${count(alarms, "alarm")} on ${count(alarmedKeys, "key")}` +
    (olderAlarms ? "; older ones are left out" : "");
  document.title = `${openIncidents ? `(${openIncidents}) ` : ""}${pageData.name} · cusumer`;
}

function showFleet(fleet) {
  showStatus(fleet.trouble, fleet.unreadable);
  update("incidents", fleet.incidents, showIncidents);
  update("unrecovered", fleet.unrecovered, showUnrecovered);
  update("alarms", fleet.recent, showAlarms);
  update("timeline", fleet.timeline, showTimeline);
  update("nearest", fleet.nearest, showNearest);
  update("labels", fleet.labels, offerLabels);
  showNotes(fleet);
  showChosen(fleet);
}

async function refresh() {
  const asked = location.search;
  try {
    const fleet = await ask("fleet", asked);
    if (asked === location.search) showFleet(fleet);
  } catch (error) {
    showStatus(error.message);
  }
}

async function keepRefreshing() {
  if (!document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MILLISECONDS);
}

byId("name").textContent = pageData.name;
addEventListener("popstate", showFilters);
addEventListener("popstate", refresh);
showFilters();
keepRefreshing();
