// Alarms over time, as topologies/pages/timeline.py counts them.

function timelineNote({ timed, width, outside }) {
  const bar = timed ? `${duration(width)} a bar, ${zoneName}` : `${count(width, "line")} a bar`;
  return outside ? `${bar}; leaves out ${count(outside, "alarm")} dated far from the rest` : bar;
}

function drawTimeline(target, { timed, start, width, counts }, height) {
  const scale = timed ? 1000 : 1;
  const place = (bar) => (timed ? plotTime : Number)(scale * (start + bar * width));
  const bars = {
    type: "bar",
    x: counts.map((_, bar) => place(bar)),
    y: counts,
    offset: 0,
    width: 0.85 * scale * width,
    marker: { color: colour("alarm"), opacity: 0.85, line: { width: 0 } },
    hovertemplate: "%{y:,} from %{x}<extra></extra>",
  };
  const most = Math.max(1, ...counts);
  return plot(target, [bars], {
    height,
    xaxis: axis({
      type: timed ? "date" : "linear",
      range: [place(0), place(counts.length)],
      fixedrange: true,
      showgrid: false,
      showline: true,
    }),
    yaxis: axis({ range: [0, 1.05 * most], fixedrange: true, ...(most < 6 && { dtick: 1 }) }),
    margin: { l: 36, r: 8, t: 8, b: 36 },
  });
}
