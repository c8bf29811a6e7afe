// A job: its progress while it runs, and then what came of it.

import { address, get, post, remove } from "./api.js";
import { card, failure, fill, h, handler, place, problem, table, warnings } from "./dom.js";
import { isActive, titleOf } from "./folder.js";
import { lookup } from "./neighborhood.js";

const POLL_MS = 400;

function pythonCard(code) {
  const [text, said] = [
    h("pre", { tabindex: 0 }, code),
    h("span", { class: "quiet", role: "status" }),
  ];
  const copy = () =>
    navigator.clipboard.writeText(code).then(
      () => fill(said, "Copied."),
      () => {
        getSelection().selectAllChildren(text);
        fill(said, "Press Ctrl-C to copy it.");
      },
    );
  return card(
    "The same in Python",
    h("p", { class: "quiet" }, "Run it in the served folder."),
    text,
    h("div", { class: "row" }, h("button", { onclick: copy }, "Copy"), said),
  );
}

function viewOf({ headline, listings }, finder) {
  const tables = listings.map(({ title, header, rows, numeric, ids }) => {
    const linked = (row, at) => [
      h("button", { class: "link", onclick: () => finder.find(ids[at]) }, row[0]),
      ...row.slice(1),
    ];
    return table(title, header, finder && ids ? rows.map(linked) : rows, numeric);
  });
  return [h("p", { class: "headline" }, headline), h("div", { class: "tables" }, tables)];
}

function resultOf({ id, request, outcome }, query) {
  const first = outcome.views.at(-1).listings[0]?.ids?.[0];
  const finder = outcome.coloring && lookup({ store: request.store, job: id }, query, first, true);
  const download = (suffix, text) =>
    h("a", { class: "button", href: address(`jobs/${id}/result.${suffix}`), download: true }, text);
  const figures = Object.entries(outcome.figures ?? {}).map(([name, caption]) =>
    h(
      "figure",
      {},
      h("img", { src: address(`jobs/${id}/${name}`), alt: "" }),
      h("figcaption", { class: "quiet" }, caption),
    ),
  );
  const result = card(
    "Result",
    outcome.views.map((view) => viewOf(view, finder)),
    h(
      "div",
      { class: "row" },
      download("csv", "Download CSV"),
      download("parquet", "Download Parquet"),
    ),
  );
  return [
    h("div", { class: "columns" }, result, finder?.element),
    figures.length > 0 &&
      card(
        "Plots",
        h("p", { class: "quiet" }, `The algorithm: ${outcome.effort}.`),
        h("div", { class: "columns plots" }, figures),
      ),
  ];
}

function actionsFor(job, outlet) {
  const { id, request } = job;
  const isBuild = request.kind === "build";
  const again = isBuild
    ? place("file", { name: request.file.replace(/^\.\//, ""), like: id })
    : place("store", { name: request.store, like: id });
  const forget = handler(outlet, async () => {
    if (job.outcome?.views && !confirm("Remove this job and its result?")) return;
    await remove(`jobs/${id}`);
    location.hash = place("");
  });
  return [
    h("a", { class: "button", href: again }, "Change the options"),
    h("button", { onclick: forget }, "Remove this job"),
  ];
}

function builtOf({ request, outcome }) {
  const open = h(
    "a",
    { class: "button primary", href: place("store", { name: request.store }) },
    "Open the store",
  );
  return card(
    "Built",
    h("p", { class: "headline" }, outcome.headline),
    h("div", { class: "row" }, open),
  );
}

function finished(job, query) {
  const made = job.request.kind === "build" ? builtOf : resultOf;
  return [
    job.state === "failed" && failure(job),
    warnings(job.warnings),
    job.state === "done" && made(job, query),
    job.python && pythonCard(job.python),
  ];
}

export async function jobScreen(query, signal) {
  const path = `jobs/${encodeURIComponent(query.get("id"))}`;
  const job = await get(path);
  const [state, body, outlet] = [
    h("p", { role: "status" }),
    h("div", { class: "stack" }),
    h("div"),
  ];
  const [bar, line, doubts] = [
    h("progress", { "aria-label": "Progress" }),
    h("p", { class: "quiet" }),
    h("div"),
  ];
  const actions = h("div", { class: "row" });
  const cancel = handler(outlet, async (event) => {
    event.target.textContent = "Cancelling…";
    await post(`${path}/cancel`);
  });
  const note = h("p", { class: "quiet" }, "It goes on if you reload or close this page.");
  fill(
    body,
    card(
      "Progress",
      line,
      h("div", { class: "row" }, bar, h("button", { onclick: cancel }, "Cancel")),
      note,
    ),
    doubts,
  );

  function show(latest) {
    if (signal.aborted) return;
    if (state.dataset.state !== latest.state) {
      const took = latest.seconds ? ` after ${latest.seconds.toFixed(1)} s` : "";
      fill(state, h("span", { class: `state ${latest.state}` }, latest.state), took);
      state.dataset.state = latest.state;
    }
    fill(outlet);
    if (!isActive(latest)) {
      const hadFocus = body.contains(document.activeElement);
      fill(actions, actionsFor(latest, outlet));
      fill(body, finished(latest, query));
      if (hadFocus) document.querySelector("h1").focus();
      return;
    }
    fill(
      line,
      latest.state === "waiting" ? "Another job runs first." : latest.progress || "starting",
    );
    const percent = latest.progress.match(/(\d+)%/);
    if (percent) bar.value = percent[1] / 100;
    else bar.removeAttribute("value");
    fill(doubts, warnings(latest.warnings));
    setTimeout(poll, POLL_MS);
  }

  function poll() {
    get(path).then(show, (error) => {
      fill(outlet, problem(error.message));
      if (!signal.aborted) setTimeout(poll, 10 * POLL_MS);
    });
  }

  show(job);
  const { kind, store } = job.request;
  return {
    title: titleOf(job),
    parent: kind === "run" && [store, place("store", { name: store })],
    content: [h("div", { class: "row status" }, state, actions), outlet, body],
  };
}
