// Zooming in on a stretch of the evidence.

/** Shows a change with at least `context` points on either side. */
function zoomTo(chart, x, { began, at }, context) {
  const margin = Math.max(context, at - began);
  const [first, last] = [Math.max(0, began - margin), Math.min(x.length - 1, at + margin)];
  const everything = first === 0 && last === x.length - 1;
  return Plotly.relayout(chart, everything ? { "xaxis.autorange": true } : { "xaxis.range": [x[first], x[last]] });
}

/** Plotly fits an axis to all the readings, so an extreme out of view would flatten those in it. */
function fitOnZoom(chart, { x, timed, components }) {
  chart.on("plotly_relayout", (changes) => {
    if (!Object.keys(changes).some((name) => name.startsWith("xaxis."))) return;
    const place = (edge) => (timed ? parsePlotTime(edge) : edge);
    const [from, to] = chart.layout.xaxis.range.map(place);
    const fits = components.map(({ value, mean }, index) => {
      const inView = (level, i) => level != null && x[i] >= from && x[i] <= to;
      const levels = [...value.filter(inView), ...mean.filter(inView)];
      const [low, high] = [Math.min(...levels), Math.max(...levels)];
      const [name, margin] = [`yaxis${index + 2}`, 0.1 * (high - low)];
      return margin > 0 ? [`${name}.range`, [low - margin, high + margin]] : [`${name}.autorange`, true];
    });
    Plotly.relayout(chart, Object.fromEntries(fits));
  });
}
