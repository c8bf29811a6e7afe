// Makes elements. A string always becomes a text node, so that no id or name can act as markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "");
}

export function h(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

/** The address of a screen. */
export function place(screen, query = {}) {
  return `#/${screen}?${new URLSearchParams(query)}`;
}

export function card(title, ...children) {
  return h("section", { class: "card" }, h("h2", {}, title), children);
}

export function problem(message) {
  return h("p", { class: "problem", role: "alert" }, message);
}

/** Why a job failed, with the first rows of its input if that was not clear. */
export function failure({ error, rows }) {
  const width = Math.max(0, ...rows.map((row) => row.length));
  const numbers = Array.from({ length: width }, (_, place) => `column ${place}`);
  return [problem(error), width > 0 && table("Its first rows", numbers, rows)];
}

export function warnings(messages) {
  return messages.map((text) => h("p", { class: "warning" }, h("strong", {}, "Warning: "), text));
}

/** Columns that are `numeric` stand to the right. A table that is too wide scrolls by itself. */
export function table(title, header, rows, numeric = []) {
  const cells = (tag, row) =>
    row.map((cell, at) => h(tag, { class: numeric[at] && "number" }, cell));
  return h(
    "div",
    { class: "scrolls" },
    h(
      "table",
      {},
      title && h("caption", {}, title),
      h("thead", {}, h("tr", {}, cells("th", header))),
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, cells("td", row))),
      ),
    ),
  );
}

/** For a form or a button: runs `action`, one at a time, and shows in `outlet` what went wrong. */
export function handler(outlet, action) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    busy = true;
    fill(outlet);
    try {
      await action(event);
    } catch (error) {
      fill(outlet, problem(error.message));
    } finally {
      busy = false;
    }
  };
}
