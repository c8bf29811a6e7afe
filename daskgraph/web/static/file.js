// An edge file: how it is read, the options that correct that, and the build.

import { get, post } from "./api.js";
import { card, failure, fill, h, handler, place, problem, table, warnings } from "./dom.js";
import { filesIn } from "./folder.js";
import { fields, labelled, optionsOf } from "./forms.js";

const COMMON = [
  "bipartite",
  "id_type",
  "directed",
  "columns",
  "header",
  "delimiter",
  "duplicates",
  "on_bad_rows",
];

function readingOf(job) {
  const { outcome, warnings: leftOut } = job;
  if (!outcome) return [warnings(leftOut), failure(job)];
  const { findings, listing, edges, whole } = outcome;
  const count = edges.toLocaleString("en");
  return [
    warnings(edges || leftOut.length ? leftOut : ["the file holds no edges"]),
    h(
      "ul",
      {},
      findings.map((finding) => h("li", {}, finding)),
    ),
    h(
      "p",
      { class: "quiet" },
      whole
        ? `Edges in the file: ${count}.`
        : `That is from the first ${count} edges; the build reads them all.`,
    ),
    table(listing.title, listing.header, listing.rows, listing.numeric),
  ];
}

export async function fileScreen(query) {
  const [folder, forms] = await Promise.all([get("folder"), get("forms")]);
  const file = folder.files.find(({ name }) => name === query.get("name"));
  if (!file) throw new Error(`There is no file ${query.get("name")}.`);
  const before = folder.jobs.find((job) => job.id === query.get("like"))?.request;
  const [reading, outlet] = [h("div", { "aria-live": "polite" }, "Reading…"), h("div")];
  let latest;

  // What was read before stays meanwhile, so that the form does not move under the pointer.
  async function read() {
    const turn = JSON.stringify(optionsOf(form));
    if (turn === latest) return;
    latest = turn;
    reading.setAttribute("aria-busy", "true");
    const shown = await post("preview", { file: file.name, options: optionsOf(form) }).then(
      readingOf,
      (error) => problem(error.message),
    );
    if (turn !== latest) return;
    fill(reading, shown);
    reading.removeAttribute("aria-busy");
  }

  const build = handler(outlet, async () => {
    const target = { store: store.value, overwrite: overwrite.checked };
    const job = await post("jobs", {
      kind: "build",
      file: file.name,
      options: optionsOf(form),
      ...target,
    });
    location.hash = place("job", { id: job.id });
  });
  const store = h("input", {
    required: true,
    value: before?.store ?? file.store,
    spellcheck: "false",
  });
  const overwrite = h("input", { type: "checkbox" });
  const some = (wanted) =>
    fields(
      forms.input.filter(({ name }) => COMMON.includes(name) === wanted),
      filesIn(folder),
      before?.typed,
    );
  const hasOthers = Object.keys(before?.typed ?? {}).some((name) => !COMMON.includes(name));
  const form = h(
    "form",
    { onsubmit: build, onchange: (event) => "option" in event.target.dataset && read() },
    some(true),
    h("details", { open: hasOthers }, h("summary", {}, "More options"), some(false)),
    labelled("store", "Name of the store", store),
    h("label", { class: "check" }, overwrite, "Replace a store of that name"),
    h("button", { class: "primary" }, "Build"),
    outlet,
  );
  // In an option, Enter shows what it changes, and does not start a build.
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches("input[data-option]")) {
      event.preventDefault();
      read();
    }
  });
  read();
  return {
    title: file.name,
    content: h("div", { class: "columns" }, card("How it is read", reading), card("Options", form)),
  };
}
