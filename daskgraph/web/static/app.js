// Shows the screen that the address names. All state is there or on the server, so a reload loses none.

import { fill, h, place, problem } from "./dom.js";
import { fileScreen } from "./file.js";
import { folderScreen } from "./folder.js";
import { jobScreen } from "./job.js";
import { storeScreen } from "./store.js";

const SCREENS = { file: fileScreen, job: jobScreen, store: storeScreen };
let current = new AbortController();

/** A screen gives its `title`, its `content`, and perhaps a `parent` between it and the folder. */
async function show(event) {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  const [, name, query] = location.hash.match(/^#\/(\w*)\??(.*)/s) ?? [];
  let screen;
  try {
    const make = Object.hasOwn(SCREENS, name) ? SCREENS[name] : folderScreen;
    screen = await make(new URLSearchParams(query), signal);
  } catch (error) {
    screen = { title: "This cannot be shown", content: problem(error.message) };
  }
  if (signal.aborted) return;
  const trail = [["daskgraph", place("")], screen.parent].filter(Boolean);
  const links = trail.map(([text, href]) => h("li", {}, h("a", { href }, text)));
  const heading = h("h1", { tabindex: -1 }, screen.title);
  document.title = `${screen.title} - daskgraph`;
  fill(document.getElementById("trail"), links);
  fill(document.getElementById("screen"), heading, screen.content);
  if (event) heading.focus(); // where the keyboard and a screen reader go on from
}

addEventListener("hashchange", show);
show();
