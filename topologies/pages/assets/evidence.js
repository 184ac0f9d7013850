// A key's readings above its statistic, as topologies/pages/evidence.py prepares them.

const STATISTIC_SHARE = 0.27;
const PANEL_GAP = 0.05;

function line(x, y, yaxis, name, style, more) {
  const hovertemplate = `${name} %{y:.6~g}<extra></extra>`;
  return { type: "scatter", mode: "lines", x, y, yaxis, line: style, hovertemplate, ...more };
}

function alarmDots(x, y, yaxis) {
  const marker = { size: 9, color: colour("alarm"), line: { width: 1.5, color: colour("card") } };
  return { type: "scatter", mode: "markers", name: "alarm", x, y, yaxis, marker, hoverinfo: "skip" };
}

const isSilence = (alarm) => alarm.type === "silence";

/** Where an alarm's stretch begins and ends. A silence has no observations, so it goes by its times. */
function stretchOf(alarm, x, timed) {
  if (!isSilence(alarm) || !timed) return [x[alarm.began], x[alarm.at]];
  return [alarm.change.time, alarm.time].map((time) => plotTime(Date.parse(time)));
}

/** Two standard deviations around the baseline: a closed shape for each unbroken stretch. */
function band(x, { mean, sd }, yaxis) {
  const outline = { x: [], y: [] };
  let stretch = [];
  for (let i = 0; i <= x.length; i++) {
    if (mean[i] != null && sd[i] != null) {
      stretch.push(i);
    } else if (stretch.length) {
      const back = [...stretch].reverse();
      outline.x.push(...[...stretch, ...back].map((j) => x[j]), null);
      outline.y.push(...stretch.map((j) => mean[j] + 2 * sd[j]));
      outline.y.push(...back.map((j) => mean[j] - 2 * sd[j]), null);
      stretch = [];
    }
  }
  const look = { fill: "toself", fillcolor: colour("band"), hoverinfo: "skip" };
  return { type: "scatter", mode: "none", ...outline, yaxis, ...look };
}

/** The levels that each alarm gives: after its change and, where no baseline is drawn, before. */
function levels(x, { alarms, recomputed }, index, yaxis) {
  const changes = alarms.filter((alarm) => !isSilence(alarm));
  const segments = (level, from, to) => [
    changes.flatMap((alarm) => [x[from(alarm)], x[to(alarm)], null]),
    changes.flatMap(({ change }) => [change[level][index], change[level][index], null]),
  ];
  const draw = (name, hue, ...span) =>
    line(...segments(name, ...span), yaxis, name, { color: colour(hue), width: 2.5 });
  const after = draw("after", "change", (alarm) => alarm.began, (alarm) => alarm.at);
  const lately = (alarm) => Math.max(0, alarm.began - 100);
  return recomputed ? [draw("before", "baseline", lately, (alarm) => alarm.began), after] : [after];
}

function evidenceTraces(evidence, x) {
  const { alarms, components, statistic, recomputed, timed } = evidence;
  const alarmed = alarms.map((alarm) => stretchOf(alarm, x, timed)[1]);
  const readings = components.flatMap((component, index) => {
    const yaxis = `y${index + 2}`;
    const mode = x.length < 60 ? "lines+markers" : "lines";
    const thin = { color: colour("reading"), width: 1 };
    return [
      band(x, component, yaxis),
      line(x, component.value, yaxis, "reading", thin, { name: "reading", mode, opacity: 0.7 }),
      line(x, component.mean, yaxis, "baseline", { color: colour("baseline"), width: 1.5 }),
      ...levels(x, evidence, index, yaxis),
      alarmDots(alarmed, alarms.map((alarm) => component.value[alarm.at] ?? 0), yaxis),
    ];
  });
  const style = { color: colour("statistic"), width: 1.2, dash: recomputed ? "2px,2px" : "solid" };
  const top = statisticRange(evidence)[1];
  const heights = alarms.map((alarm) => (isSilence(alarm) ? null : Math.min(alarm.statistic ?? top, top)));
  return [
    ...readings,
    line(x, statistic, "y", recomputed ? "recomputed" : "statistic", style, { name: "statistic" }),
    { ...alarmDots(alarmed, heights, "y"), cliponaxis: false },
  ];
}

/** One huge statistic must not flatten the approach to the threshold, so it runs off the top. */
function statisticRange({ statistic, threshold }) {
  const lowest = statistic.reduce((low, one) => Math.min(low, one ?? 0), 0);
  return [Math.max(lowest, -threshold) - 0.04 * threshold, 1.5 * threshold];
}

/** A path's end says most, but the words of a derived series, such as "p95 of", come first. */
const shortened = (name) => (name.includes(" ") ? `${name.slice(0, 11)}…${name.slice(-12)}` : `…${name.slice(-23)}`);

function evidenceLayout(evidence, x, height) {
  const { alarms, components, threshold, timed } = evidence;
  const title = (text) => ({ text, standoff: 14 });
  const panel = (1 - STATISTIC_SHARE) / components.length;
  const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const marks = alarms.map((alarm) => stretchOf(alarm, x, timed)).flatMap(([began, at]) => [
    { ...tall, type: "rect", x0: began, x1: at, fillcolor: colour("delay"), line: { width: 0 } },
    { ...tall, type: "line", x0: began, x1: began, line: { color: colour("change"), width: 0.7 } },
  ]);
  const limit = { color: colour("alarm"), width: 1, dash: "5px,4px" };
  const layout = {
    height: height + 70 * (components.length - 1),
    hovermode: "x",
    hoversubplots: "axis",
    shapes: [...marks, { type: "line", xref: "paper", x0: 0, x1: 1, y0: threshold, y1: threshold, line: limit }],
    xaxis: axis({
      type: timed ? "date" : "linear",
      showline: true,
      ...(!timed && { title: title("observation"), tickformat: ",~r" }),
    }),
    yaxis: axis({
      domain: [0, STATISTIC_SHARE],
      range: statisticRange(evidence),
      fixedrange: true,
      title: title("statistic"),
    }),
  };
  components.forEach(({ name }, index) => {
    layout[`yaxis${index + 2}`] = axis({
      domain: [1 - (index + 1) * panel + PANEL_GAP, 1 - index * panel],
      automargin: true,
      fixedrange: true,
      title: title(label(name.length > 24 ? shortened(name) : name)),
    });
  });
  return layout;
}

function legend({ recomputed }) {
  const entries = [
    ["reading", "reading"],
    ["baseline", recomputed ? "level before" : "baseline ± 2 sd"],
    ["change", "estimated change"],
    ["alarm", "alarm"],
    recomputed ? ["recomputed", "recomputed statistic"] : ["statistic", "statistic"],
    ["threshold", "threshold"],
  ];
  return element("div.legend", ...entries.map(([kind, name]) => element("span", element(`i.${kind}`), name)));
}

/** A silence may end after the last observation, where zoomTo would not reach. */
function zoomToAlarm(chart, evidence, x, alarm, context) {
  if (!isSilence(alarm) || !evidence.timed || alarm.at + context < x.length) return zoomTo(chart, x, alarm, context);
  if (alarm.at <= context) return Plotly.relayout(chart, { "xaxis.autorange": true });
  const [from, to] = [evidence.x[alarm.at - context], Math.max(evidence.x.at(-1), Date.parse(alarm.time))];
  return Plotly.relayout(chart, { "xaxis.range": [from, to + 0.03 * (to - from)].map(plotTime) });
}

function alarmTable(evidence, x, chart) {
  const { alarms } = evidence;
  const hasChanges = !alarms.every(isSilence);
  const rows = alarms.map((alarm) => {
    const { change } = alarm;
    const lasted = (Date.parse(alarm.time) - Date.parse(change.time)) / 1000;
    const row = element(
      "tr",
      element("td", when(alarm)),
      element("td", alarmKind(alarm)),
      element("td", isSilence(alarm) ? `nothing for ${duration(lasted)}` : change.before.map((before, i) => movement(before, change.after[i])).join(";  ")),
      element("td", when(change)),
      hasChanges && element("td.number", isSilence(alarm) ? "" : whole(alarm.n - change.n + 1)),
    );
    return clickable(row, () => {
      markCurrent(rows, row);
      zoomToAlarm(chart, evidence, x, alarm, 60);
    });
  });
  const headings = ["Alarm", "Type", "Before → after", "Change began", ...(hasChanges ? ["#Observations to detect"] : [])];
  return element("div.short", table(headings, rows));
}

function evidenceNotes({ x, statistic, observations, dimension, components, alarms, timed }) {
  const which = alarms.length ? "that moved most at the first alarm" : "that come first";
  return [
    x.length < observations &&
      `Shows ${whole(x.length)} of ${count(observations, "observation")}: each stretch's extremes.`,
    dimension > components.length && `Shows the ${components.length} of ${dimension} components ${which}.`,
    statistic.includes(null) && "There is no statistic while a baseline is being learned.",
    timed && `Times are ${zoneName}.`,
    "Drag or click an alarm to zoom; double-click to zoom out.",
  ];
}

async function drawEvidence(target, key, evidence, notes, height, { zoomed } = {}) {
  const x = evidence.timed ? evidence.x.map(plotTime) : evidence.x;
  const chart = element("div.chart");
  await plotlyLoaded;
  replaceCharts(
    target,
    element("div.heading", element("h2", element("bdi", plain(key))), legend(evidence)),
    chart,
    evidence.alarms.length ? alarmTable(evidence, x, chart) : "",
    element("p.note", [...notes, ...evidenceNotes(evidence)].filter(Boolean).join(" ")),
  );
  await plot(chart, evidenceTraces(evidence, x), evidenceLayout(evidence, x, height));
  fitOnZoom(chart, evidence);
  if (zoomed) await zoomToAlarm(chart, evidence, x, evidence.alarms[0], 300);
}
