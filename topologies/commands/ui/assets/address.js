// The address holds the whole view, so that it can be sent to a colleague.

const view = () => new URLSearchParams(location.search);

/** Sets some of the view's parts; an empty one is removed. Typing leaves no trail to go back over. */
function go(parts, { trail = true } = {}) {
  const query = view();
  for (const [name, values] of Object.entries(parts)) {
    query.delete(name);
    for (const value of [values].flat().filter(Boolean)) query.append(name, value);
  }
  const address = `${location.pathname}${String(query) && "?"}${query}`;
  if (String(query) !== String(view())) history[trail ? "pushState" : "replaceState"](null, "", address);
  dispatchEvent(new Event("popstate"));
}

function chip(text, parts) {
  const button = element("button", element("bdi", plain(text)), " ✕");
  button.setAttribute("aria-current", true);
  return Object.assign(button, { title: "Remove this filter", onclick: () => go(parts) });
}

function showFilters() {
  const query = view();
  const [labels, monitor] = [query.getAll("label"), query.get("monitor") ?? ""];
  byId("monitor").value = monitor;
  if (byId("key").value !== (query.get("key") ?? "")) byId("key").value = query.get("key") ?? "";
  const chips = [
    query.has("incident") && chip("One incident", { incident: "" }),
    monitor && !pageData.monitors.includes(monitor) && chip(monitor, { monitor: "" }),
    ...labels.map((label) => chip(label, { label: labels.filter((other) => other !== label) })),
  ];
  byId("chips").replaceChildren(...chips.filter(Boolean));
}

function offerLabels(labels) {
  const options = labels.map((label) => new Option(plain(label), label));
  byId("label").replaceChildren(new Option("Add a label…", ""), ...options);
  byId("label").hidden = !labels.length;
}

byId("monitor").append(...pageData.monitors.map((name) => new Option(plain(name), name)));
byId("monitor").oninput = () => go({ monitor: byId("monitor").value });
byId("key").oninput = () => go({ key: byId("key").value }, { trail: false });
byId("label").oninput = () => {
  go({ label: [...new Set([...view().getAll("label"), byId("label").value])] });
  byId("label").value = "";
};
