// Plotly, unpacked from the page, and the look that all charts share.

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

const plotlyLoaded = unpack(byId("library").textContent).then((source) => {
  document.head.append(element("script", source));
});

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Plotly reads some markup in its labels. */
const label = (text) => plain(text).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** With no zone, since Plotly draws a time as it is written. */
const plotTime = (milliseconds) => onTheClock(milliseconds);

function parsePlotTime(text) {
  const [day, time = "00:00"] = text.split(/[T ]/);
  return Date.parse(`${day}T${time}${pageData.readersZone ? "" : "Z"}`);
}

function axis(settings) {
  return { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, ticklabelstandoff: 4, ...settings };
}

async function plot(target, traces, layout) {
  await plotlyLoaded;
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    margin: { l: 62, r: 8, t: 8, b: 36 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger scrolls the page.
  };
  const settings = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
  target.style.height = `${layout.height}px`;
  await Plotly.react(target, traces, { ...look, ...layout }, settings);
}

/** Replaces an element's children, and frees the charts among them. */
function replaceCharts(target, ...children) {
  for (const chart of target.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  target.replaceChildren(...children);
}
