// Forms, from the fields that the server describes. Every value goes back as text.

import { h } from "./dom.js";

export function labelled(id, label, control, help) {
  control.id = id;
  if (help) control.setAttribute("aria-describedby", `${id}-help`);
  return h(
    "div",
    { class: "field" },
    h("label", { for: id }, label),
    control,
    help && h("small", { id: `${id}-help` }, help),
  );
}

export function select(attributes, choices) {
  return h(
    "select",
    attributes,
    choices.map(([value, text]) => h("option", { value }, text)),
  );
}

function control(field, files) {
  const common = { name: field.name, required: field.required };
  if (field.kind === "file") {
    return select(common, [["", field.required ? "choose a file" : "none"], ...files]);
  }
  if (field.choices) {
    const usual = field.default == null ? "automatic" : `${field.default} (default)`;
    const others = field.choices.filter((choice) => choice !== field.default);
    return select(common, [["", usual], ...others.map((choice) => [choice, choice])]);
  }
  const typed = {
    ...common,
    placeholder: field.default,
    spellcheck: "false",
    autocapitalize: "off",
  };
  return field.kind === "lines" ? h("textarea", { ...typed, rows: 2 }) : h("input", typed);
}

/** `files` are pairs of a name and a text, and `typed` is what was given before. */
export function fields(described, files, typed = {}) {
  return h(
    "div",
    { class: "fields" },
    described.map((field) => {
      const input = control(field, files);
      input.dataset.option = "";
      input.value = typed[field.name] ?? "";
      const label = field.name.replaceAll("_", " ") + (field.required ? " (required)" : "");
      return labelled(`option-${field.name}`, label, input, field.help);
    }),
  );
}

export function optionsOf(form) {
  const given = [...form.querySelectorAll("[data-option]")].filter((input) => input.value);
  return Object.fromEntries(given.map((input) => [input.name, input.value]));
}
