"""A path or a URL, with the passwords, queries and options that must never be shown."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from daskgraph.errors import Error, InputError

StorageOptions = Mapping[str, Any] | None

# A password may hold a slash, so all before the last @ goes if there is a colon that is no port's.
_USER = re.compile(r"(?<=://)(?:[^/?@:\s]*:(?!\d+[/?]|:)(?:[^?\s]*|[^/\s]*)@|[^/?\s]*@)")
# Outside HTTP, a question mark that starts no `key=` is part of a glob.
_QUERY = re.compile(r"(https?://[^?#\s]*)[?#]\S*|(://[^?\s]*)\?[\w.%-]+=\S*", re.IGNORECASE)
_SHORTEST_SECRET = 4  # characters; to blank out shorter ones would garble the words around them
_HTTP_SILENCE = 300  # seconds without a byte, after which a download has failed


def is_url(location: str) -> bool:
    return "://" in location


def public(text: str) -> str:
    """Text whose URLs have lost their users, passwords and queries."""
    return _QUERY.sub(r"\1\2", _USER.sub("", text))


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _strings(item)


def _public_record(record: logging.LogRecord) -> bool:
    """fsspec logs each URL that it asks for, and the errors that repeat it."""
    record.msg, record.args, record.exc_info = public(record.getMessage()), (), None
    return True


class Location:
    """Only ``name`` is fit for a store, a log or a message, and it is what this prints as."""

    def __init__(self, address: str | os.PathLike[str], options: StorageOptions = None) -> None:
        if options is not None and not isinstance(options, Mapping):
            raise InputError(f"storage_options must be a dict, not a {type(options).__name__}")
        self._address, self._options = os.fspath(address), dict(options or {})
        self.is_url = is_url(self._address)
        self.is_http = self._address.lower().startswith(("http://", "https://"))
        self.name = public(self._address.replace(" ", "\0")).replace("\0", " ")

    def __repr__(self) -> str:
        return self.name

    def connect(self) -> tuple[Any, str]:
        """An fsspec file system that remembers no listing, and the path on it."""
        import fsspec

        logging.getLogger("fsspec.http").addFilter(_public_record)
        options = self._options
        if self.is_http:
            import aiohttp

            # By default, aiohttp gives up on a reply after five minutes, however well it flows.
            timeout = aiohttp.ClientTimeout(sock_connect=30, sock_read=_HTTP_SILENCE)
            client = {"timeout": timeout, **options.get("client_kwargs", {})}
            # A signature is of the query as it is spelled.
            exact = "%" in self._address.partition("?")[2] and " " not in self._address
            options = {"encoded": exact, **options, "client_kwargs": client}
        system, path = fsspec.core.url_to_fs(self._address, **options)
        layer = system
        while isinstance(layer, fsspec.AbstractFileSystem):  # a chained URL has several
            layer.dircache.clear()
            layer = vars(layer).get("fs")
        return system, path

    def connect_uncached(self) -> tuple[Any, str]:
        """The same without any cache, since another process may write there at any time."""
        from fsspec.implementations.cached import CachingFileSystem

        system, path = self.connect()
        while isinstance(system, CachingFileSystem):
            system = system.fs
        if system.async_impl and not self.is_http:
            options = system.storage_options | {"use_listings_cache": False}
            system = type(system)(*system.storage_args, **options)
        return system, path

    def _secrets(self) -> list[str]:
        users = _USER.findall(self._address)
        parts = [part for user in users for part in user.split(":", 1)[-1].split("@")]
        if self.is_http:
            parts += re.split(r"(?:^|&)[^=&]*=", self._address.partition("?")[2])
        parts += [*map(unquote, parts), *_strings(self._options)]
        return sorted({p for p in parts if len(p) >= _SHORTEST_SECRET}, key=len, reverse=True)

    def _reason(self, error: BaseException) -> str:
        cause = error.__cause__ if isinstance(error, FileNotFoundError) and self.is_http else None
        error = cause or error  # fsspec calls any failed request a missing file
        if isinstance(status := getattr(error, "status", None), int):
            return "no such file" if status == 404 else f"the server answered with status {status}"
        if isinstance(error, FileNotFoundError):
            return "no such file"
        if isinstance(error, ImportError):
            return f"{error}; install the package that fsspec needs for this kind of URL"
        text = public(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        for secret in self._secrets():
            text = text.replace(secret, "***")
        cut = type(error).__name__ in ("ClientPayloadError", "IncompleteReadError")
        return f"the reply was cut off ({text})" if cut else text

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turn whatever a file system raises into an ``OSError`` that holds no secret."""
        try:
            yield
        except (Error, MemoryError, Warning):
            raise
        except Exception as error:  # each file system has errors of its own
            reason = self._reason(error)
            kind = FileNotFoundError if reason == "no such file" else OSError
            raise kind(getattr(error, "errno", None), reason) from None
