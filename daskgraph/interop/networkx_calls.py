"""What each function of the NetworkX backend does: take a view, and decline what it must."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import networkx as nx

import daskgraph as dg
from daskgraph.errors import warn
from daskgraph.interop.networkx_views import ConvertedView, Declined, StoredView, View, WrongWeight

Function = Callable[..., Any]


def decline_if(condition: Any, what: str, instead: str = "") -> None:
    if condition:
        raise Declined(what, instead)


def backed(directed: bool | None = None) -> Callable[[Function], Function]:
    """Give the function a view, and refuse the kind of graph that NetworkX refuses."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(G: Any, *arguments: Any, **options: Any) -> Any:
            view = G if isinstance(G, View) else StoredView(G)
            if isinstance(view, ConvertedView):
                view.refresh()
            if directed is not None and view.is_directed() != directed:
                refused = "undirected" if directed else "directed"
                raise nx.NetworkXNotImplemented(f"not implemented for {refused} type")
            try:
                try:
                    return function(view, *arguments, **options)
                except WrongWeight:
                    raise
                except dg.InputError as error:
                    raise Declined(f"this call ({error})") from None
            except Declined as declined:
                if view is not G and not nx.config.fallback_to_nx:
                    warn(str(declined))  # NetworkX raises an error of its own, without the reason
                raise

        return call

    return decorate
