"""A store's place on each kind of storage, with what the tests of versions ask of it."""

import errno
import fcntl
import os
from contextlib import suppress
from pathlib import Path

import fsspec
import pytest
import s3fs

import daskgraph as dg
from daskgraph.storage.disk.places import place_of
from daskgraph.storage.format.layout import block_name
from daskgraph.storage.format.root import layout_of, read_root

DISKS = ["disk", "disk whose locks do not reach", "disk without locks"]
URLS = ["s3", "s3 like MinIO", "s3 that ignores conditions", "memory"]


def on(*kinds):
    return pytest.mark.parametrize("storage", kinds, indirect=True)


class Storage:
    """The store's graph is a star around 0."""

    def __init__(self, path, options=None):
        self.path, self.options = path, {"storage_options": options}
        self.on_disk = "://" not in path

    def build(self, edges, **options):
        edges = ([0], [edges]) if isinstance(edges, int) else edges
        return dg.build(edges, self.path, **{"directed": False} | options, **self.options)

    def update(self, add, **options):
        add = ([0], [add]) if isinstance(add, int) else add
        return dg.update(self.path, add=add, **options, **self.options)

    def open(self, version=None):
        return dg.open(self.path, version, **self.options)

    def vacuum(self, keep=1):
        return dg.vacuum(self.path, keep, **self.options)

    def versions(self):
        return dg.versions(self.path, **self.options).version.tolist()

    def stored(self):
        dg.verify(self.path, **self.options)
        return self.open().neighbors(0).tolist()

    def put(self, files):
        system, root = fsspec.url_to_fs(self.path, **self.options["storage_options"] or {})
        for name, data in files.items():
            if self.on_disk:
                Path(root, name).parent.mkdir(parents=True, exist_ok=True)
            system.pipe_file(f"{root}/{name}", data)

    def files(self):
        """And on a disk, the folders that are empty."""
        if self.on_disk:
            paths = (p for p in Path(self.path).rglob("*") if p.is_file() or not any(p.iterdir()))
            return {str(path.relative_to(self.path)) for path in paths}
        system, root = fsspec.url_to_fs(self.path, **self.options["storage_options"] or {})
        system.invalidate_cache()
        return {name[len(root) + 1 :] for name in system.find(root)}

    def debris(self):
        """All files that belong to no retained version, each of which must be whole."""
        top, wanted = place_of(self.path, self.options["storage_options"]), {"zarr.json"}
        for version in read_root(top).versions:
            layout = layout_of(top, version)
            names = [*layout.files, "zarr.json" if version.folder else "replaced.json"]
            for key in layout.sizes:
                for column, pages in layout.columns(key).items():
                    names += [block_name(column, n) for n in range(-(-pages // layout.block_pages))]
            wanted |= set(map(version.file, names))
        found = self.files()
        assert wanted <= found
        beside = os.listdir(Path(self.path).parent) if self.on_disk else []
        return found - wanted | {name for name in beside if name.endswith(".partial")}


def _no_locks(*_):
    raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))


def storage_of_kind(kind, request, monkeypatch):
    if kind == "disk whose locks do not reach":
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    elif kind == "disk without locks":
        monkeypatch.setattr(fcntl, "flock", _no_locks)
    elif kind.startswith("s3 "):
        call = s3fs.S3FileSystem._call_s3

        async def ignoring(system, method, *more, **arguments):
            """MinIO ignores If-Match where there is no object."""
            if kind == "s3 like MinIO":
                with suppress(FileNotFoundError):
                    return await call(system, method, *more, **arguments)
            plain = {key: value for key, value in arguments.items() if not key.startswith("If")}
            return await call(system, method, *more, **plain)

        monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", ignoring)
    if kind.startswith("s3"):
        bucket = request.getfixturevalue("bucket")
        return Storage(f"{bucket.url}/g.zarr", bucket.options)
    return Storage(f"memory://{os.urandom(8).hex()}/g.zarr" if kind == "memory" else "g.zarr")
