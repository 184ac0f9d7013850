// The page's lists: incidents, keys that have not recovered, alarms, and keys near alarming.

const severalMonitors = pageData.monitors.length > 1;

const seriesCell = ({ key, monitor }) =>
  keyCell(key || "(all records)", severalMonitors && element("bdi.note", plain(monitor)));

/** The time of day, and the date too where it is not today's. */
function briefly(time) {
  const [day, clock] = moment(time).split(" ");
  return day === moment(new Date().toISOString()).slice(0, 10) ? clock : `${day} ${clock}`;
}

/** Replaces a list, and keeps the keyboard's place in it. */
function fill(id, rows, wrap, empty) {
  const focused = byId(id).contains(document.activeElement) && document.activeElement.dataset.id;
  byId(id).replaceChildren(...(rows.length ? wrap(rows) : [element("p.empty", empty)]));
  rows.find((row) => row.dataset.id === focused)?.focus({ preventScroll: true });
}

function choosable(row, id, parts) {
  row.dataset.id = id;
  return clickable(row, () => choose(parts));
}

function incidentRow(incident) {
  const { id, alarm, keys, unrecovered, started, opened, ended, summary } = incident;
  const times = [opened && `opened ${briefly(opened)}`, ended && `ended ${briefly(ended)}`];
  const told = started ? summary.replace(`${started.slice(0, 19).replace("T", " ")} UTC`, briefly(started)) : summary;
  const left = unrecovered > 0 && unrecovered < keys && `${whole(unrecovered)} not recovered`;
  const note = element("span.note", [...times, left].filter(Boolean).join(" · "));
  const heading = element("div.heading", incidentState(incident), element("b", count(keys, "key")), note);
  return choosable(element("div.incident", heading, element("p", plain(told))), id, { incident: id, alarm });
}

function showIncidents(incidents) {
  fill("incidents", incidents.map(incidentRow), (rows) => rows, "No incidents.");
}

function showAlarmsIn(id, alarms, heading, timeOf, empty) {
  const rows = alarms.map((alarm) => {
    const row = element(
      "tr",
      element("td", timeOf(alarm) ? briefly(timeOf(alarm)) : when(alarm)),
      seriesCell(alarm),
      element("td", alarmKind(alarm)),
      element("td.number", alarm.levels ? movement(...alarm.levels) : ""),
    );
    return choosable(row, alarm.id, { alarm: alarm.id });
  });
  fill(id, rows, (all) => [table([heading, "Key", "Type", "#Before → after"], all)], empty);
}

const showUnrecovered = (alarms) =>
  showAlarmsIn("unrecovered", alarms, "Since", (alarm) => alarm.since, "No key is known to be wrong.");

const showAlarms = (alarms) => showAlarmsIn("alarms", alarms, "Time", (alarm) => alarm.time, "No alarms.");

function showNearest(nearest) {
  const rows = nearest.map((snapshot) =>
    element(
      "tr",
      seriesCell(snapshot),
      element("td", meter(snapshot.statistic / snapshot.threshold)),
      element("td.number", `${snapshot.statistic.toFixed(1)} of ${snapshot.threshold.toFixed(1)}`),
      element("td.number.note", snapshot.time ? briefly(snapshot.time) : when(snapshot)),
    ),
  );
  const wrap = (all) => [table(["Key", "", "#Statistic", "#Snapshot"], all)];
  fill("nearest", rows, wrap, "No snapshots of keys past their warm-up.");
}
