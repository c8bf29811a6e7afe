// A store: what it holds, the form that runs an algorithm, and a look at its vertices.

import { get, post } from "./api.js";
import { card, fill, h, handler, place, table, warnings } from "./dom.js";
import { filesIn, jobList } from "./folder.js";
import { fields, labelled, optionsOf, select } from "./forms.js";
import { lookup } from "./neighborhood.js";

function runner(store, algorithms, files, before) {
  const [options, outlet] = [h("div"), h("div")];
  const choice = select(
    {},
    Object.keys(algorithms).map((name) => [name, name]),
  );
  const chooser = labelled("algorithm", "Algorithm", choice, " ");

  function choose(typed) {
    const { about, fields: described } = algorithms[choice.value];
    chooser.querySelector("small").textContent = about;
    fill(options, fields(described, files, typed));
    fill(outlet);
  }

  const run = handler(outlet, async () => {
    const job = await post("jobs", {
      kind: "run",
      store,
      algorithm: choice.value,
      options: optionsOf(options),
    });
    location.hash = place("job", { id: job.id });
  });
  choice.value = before?.algorithm ?? "pagerank";
  choice.onchange = () => choose();
  choose(before?.typed);
  return h(
    "form",
    { onsubmit: run },
    chooser,
    options,
    h("button", { class: "primary" }, "Run"),
    outlet,
  );
}

function degrees({ title, bins }) {
  const rows = bins.map(([label, count, length]) => {
    const bar = h("span", { class: "bar" });
    bar.style.width = `${7 * length}em`;
    return [label, count.toLocaleString("en"), bar];
  });
  return table("", [title, "vertices", "log scale"], rows, [true, true]);
}

export async function storeScreen(query) {
  const name = query.get("name");
  const [store, folder, forms] = await Promise.all([
    get("store", { name }),
    get("folder"),
    get("forms"),
  ]);
  const jobs = folder.jobs.filter((job) => job.request.store === name);
  const before = jobs.find((job) => job.id === query.get("like"))?.request;
  const facts = store.facts.map(([label, text]) => [h("dt", {}, label), h("dd", {}, text)]);
  return {
    title: name,
    content: [
      warnings(store.warnings),
      h(
        "div",
        { class: "columns" },
        card("Run an algorithm", runner(name, forms.algorithms, filesIn(folder, jobs), before)),
        card("The graph", h("dl", {}, facts), degrees(store.degrees)),
      ),
      lookup({ store: name }, query, store.example).element,
      card("Jobs", jobList(jobs, "None yet.")),
    ],
  };
}
