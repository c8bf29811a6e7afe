from typing import Any

def new_reader(
    folder: int,
    direct: bool,
    use_uring: bool,
    depth: int,
    merge_gap: int,
    request_pages: int,
    cache_pages: int,
    /,
) -> object: ...
def add_column(
    reader: object,
    prefix: str,
    starts: Any,
    codec: int,
    item: int,
    block_pages: int,
    seed: int,
    low: int,
    high: int,
    keep_from: int,
    unpack: bool,
    /,
) -> int: ...
def cached_pages(column: int, /) -> int: ...
def new_cursor(reader: object, buffer_pages: int, /) -> tuple[object, memoryview]: ...
def rest(cursor: object, /) -> None: ...
def pack(values: Any, list_ends: Any, pages: Any, /) -> tuple[int, int]: ...
def copy_entries(
    column: tuple[int, int, int, int, int, int, Any],
    pages: Any,
    numbers: Any,
    ranges: tuple[Any, Any, Any],
    out: Any,
    /,
) -> tuple[int, int, int]: ...
def seal(pages: Any, seed: int, first: int, /) -> None: ...
def first_damaged(pages: Any, seed: int, first: int, /) -> int: ...
def uring_allowed() -> bool: ...
def select_code(portable: bool, /) -> tuple[str, str]: ...
