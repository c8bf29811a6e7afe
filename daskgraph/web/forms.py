"""The page's forms, made from the catalogue, and the check of what a visitor filled in."""

from __future__ import annotations

from typing import Any

from daskgraph.catalogue.algorithms import ALGORITHMS, Parameter, parameters_of
from daskgraph.catalogue.inputs import INPUT
from daskgraph.config import one_of
from daskgraph.errors import InputError
from daskgraph.storage.inputs.formats.recognise import READERS
from daskgraph.web.folder import Folder

Form = dict[str, Parameter]
_YES_NO = {"yes": True, "no": False}


def input_form() -> Form:
    settings = {
        "directed": {"action": "boolean", "help": "by default what the file declares, or else yes"},
        **INPUT,
        "format": {"choices": sorted(READERS), "help": "if it cannot be recognised"},
        "filters": {"action": "append", "help": "keep only rows such as score>=0.9; a test a line"},
        "missing": {"help": "the ids that stand for a missing end, such as NULL,-1"},
        "on_bad_rows": INPUT["on_bad_rows"] | {"help": "such as those that lack an end"},
    }
    defaults = {"on_bad_rows": "error", "order": "auto", "codec": "packed"}
    return {name: Parameter(False, defaults.get(name), each) for name, each in settings.items()}


def algorithm_form(name: str) -> Form:
    one_of("algorithm", name, tuple(ALGORITHMS))
    return parameters_of(name)


def _kind(settings: dict[str, Any]) -> str:
    if "action" in settings:
        return "lines" if settings["action"] == "append" else "boolean"
    if "choices" in settings:
        return "choice"
    if "type" in settings:
        return "number"
    return "file" if settings.get("metavar") == "FILE" else "text"


def fields(form: Form) -> list[dict[str, Any]]:
    """For the page."""
    return [
        {
            "name": name,
            "kind": _kind(settings),
            "help": settings["help"].replace("%%", "%"),
            "required": required,
            "default": {True: "yes", False: "no"}[default]
            if isinstance(default, bool)
            else default,
            "choices": list(_YES_NO) if _kind(settings) == "boolean" else settings.get("choices"),
        }
        for name, (required, default, settings) in form.items()
    ]


def _value(folder: Folder, name: str, settings: dict[str, Any], text: str) -> Any:
    match _kind(settings):
        case "boolean":
            one_of(name, text, tuple(_YES_NO))
            return _YES_NO[text]
        case "choice":
            one_of(name, text, tuple(settings["choices"]))
        case "file":
            return folder.file(text)
        case "lines":
            return [line for line in text.splitlines() if line.strip()] or None
        case "number":
            try:
                return settings["type"](text)
            except ValueError:
                whole = "whole " if settings["type"] is int else ""
                raise InputError(f"{name} must be a {whole}number, not {text!r}") from None
    return text


def filled(folder: Folder, form: Form, texts: Any) -> dict[str, Any]:
    """The values, as the command's flags would give them. Only the form's fields get through."""
    if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
        raise InputError("the options must be texts, by name")
    for name in texts:
        if name not in form:
            raise InputError(f"there is no option {name!r} here")
    for name, parameter in form.items():
        if parameter.required and not texts.get(name):
            raise InputError(f"{name} is needed")
    return {n: _value(folder, n, form[n].settings, text) for n, text in texts.items() if text}
