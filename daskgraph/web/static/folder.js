// The first screen: the folder's stores, edge files and jobs, and the upload.

import { get, upload } from "./api.js";
import { card, fill, h, handler, place } from "./dom.js";
import { labelled } from "./forms.js";

const REFRESH_MS = 1500;

export const isActive = (job) => job.state === "waiting" || job.state === "running";

export function titleOf({ request }) {
  return request.kind === "build"
    ? `Build of ${request.store}`
    : `${request.algorithm} on ${request.store}`;
}

function timeOf(job) {
  return new Date(1000 * job.created).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "short",
  });
}

function list(items, empty) {
  if (!items.length) return h("p", { class: "quiet" }, empty);
  const rows = items.map(([href, text, about]) =>
    h("li", {}, h("a", { href }, text), h("span", { class: "quiet" }, about)),
  );
  return h("ul", { class: "list" }, rows);
}

export function jobList(jobs, empty) {
  const about = (job) => [h("span", { class: `state ${job.state}` }, job.state), " ", timeOf(job)];
  return list(
    jobs.map((job) => [place("job", { id: job.id }), titleOf(job), about(job)]),
    empty,
  );
}

/** What an argument that is a file may be: pairs of a name and a text. */
export function filesIn(folder, jobs = []) {
  const results = jobs.filter((job) => job.file);
  return [
    ...results.map((job) => [job.file, `result of ${job.request.algorithm}, ${timeOf(job)}`]),
    ...folder.files.map(({ name }) => [name, name]),
  ];
}

function uploader(limit, signal) {
  const [outlet, status] = [h("div"), h("div", { class: "row" })];
  const send = handler(outlet, async () => {
    const [file] = input.files;
    if (!file) return;
    const [bar, stop] = [h("progress", { "aria-label": "Upload" }), new AbortController()];
    try {
      if (file.size > limit.bytes) {
        throw new Error(
          `${file.name} has more than ${limit.text}. Move it into the folder, or start the server with a larger --max-upload.`,
        );
      }
      fill(status, bar, h("button", { type: "button", onclick: () => stop.abort() }, "Cancel"));
      const name = await upload(file, (share) => (bar.value = share), stop.signal);
      if (!signal.aborted) location.hash = place("file", { name });
    } finally {
      fill(status);
      input.value = "";
    }
  });
  const input = h("input", { type: "file", onchange: send });
  const help = `CSV, text, Parquet, GraphML and more, of up to ${limit.text}`;
  return [labelled("upload", "Upload an edge file", input, help), status, outlet];
}

export async function folderScreen(_, signal) {
  const folder = await get("folder");
  const [stores, jobs] = [h("div"), h("div")];
  let shown;

  async function refresh(latest) {
    const text = JSON.stringify([latest.stores, latest.jobs]);
    if (text !== shown) {
      const rows = latest.stores.map(({ name, about }) => [place("store", { name }), name, about]);
      fill(
        stores,
        list(
          rows,
          "None yet. A store is built once from an edge file, and serves every algorithm.",
        ),
      );
      fill(jobs, jobList(latest.jobs, "None yet."));
      shown = text;
    }
    if (latest.jobs.some(isActive)) {
      setTimeout(() => signal.aborted || get("folder").then(refresh, () => {}), REFRESH_MS);
    }
  }

  refresh(folder);
  const files = folder.files.map(({ name, size }) => [place("file", { name }), name, size]);
  return {
    title: `${folder.name}/`,
    content: [
      folder.scheduler &&
        h("p", { class: "quiet" }, `Jobs run on the cluster at ${folder.scheduler}.`),
      h(
        "div",
        { class: "columns" },
        card("Stores", stores),
        card("Edge files", uploader(folder.max_upload, signal), list(files, "")),
      ),
      card("Jobs", jobs),
    ],
  };
}
