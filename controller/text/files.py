"""The one place where files are read as text, and written."""

from __future__ import annotations

import bz2
import codecs
import errno
import gzip
import json
import os
import re
import secrets
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from frantic.errors import InputError, RunError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 << 20
MAX_NESTING = 64

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_NOT_ALLOWED = (
    "Choose a folder that you may write in, with --out or --state; or if sudo made this one, take "
    "it back with chown"
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_WINDOWS_1252 = {
    0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


class Text(NamedTuple):
    """A file's text, with Unix line ends. `guessed` is set if its code page had to be guessed."""

    content: str
    guessed: bool = False


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error}") from None
    except RecursionError:
        raise InputError(f"cannot read {os.fspath(path)}: it is nested too deeply") from None


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES) -> Text:
    """Read a file however it was saved: in any Unicode form or Windows-1252, maybe compressed."""
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise _too_large(limit)
            magic = file.peek(4)[:4]
            packed = magic[:2] == b"\x1f\x8b" or re.fullmatch(rb"BZh[1-9]", magic)
            source = (bz2.open if magic[0] == ord("B") else gzip.open)(file) if packed else file
            chunks: list[bytes] = []
            while (chunk := source.read(1 << 20)) and len(chunks) <= limit >> 20:
                chunks.append(chunk)
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(str(getattr(error, "strerror", None) or error).lower()) from None
    if len(data := b"".join(chunks)) > limit:
        raise _too_large(limit)
    text, guessed = _decode(data)
    if "\0" in text or _CONTROL.search(text, 0, 1 << 16):
        raise InputError("it is not a text file; a spreadsheet must be saved as CSV")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError("it is empty")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return Text(text, guessed)


def _too_large(limit: int) -> InputError:
    return InputError(f"it is larger than the limit of {limit >> 20} MiB")


def _decode(data: bytes) -> Text:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:256]
    if not encoding and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        try:
            return Text(data.decode(encoding))
        except UnicodeError:
            raise InputError(f"it is not text, or is damaged {encoding.upper()}") from None
    # A file saved anew as UTF-8 often keeps an old declaration, and no other text looks like UTF-8.
    with suppress(UnicodeError):
        return Text(data.decode())
    if declared := _XML_ENCODING.match(data):
        with suppress(UnicodeError, LookupError):
            return Text(data.decode(declared[1].decode()))
    # What is valid UTF-8 stays so, since one stray byte should not garble the rest.
    return Text(data.decode(errors="surrogateescape").translate(_WINDOWS_1252), guessed=True)


def parse_json(text: str, hook: Callable[[dict[str, Any]], Any] | None = None) -> Any:
    try:
        return json.loads(text, object_hook=hook)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def check_format(data: Any, newest: int, kind: str) -> None:
    """Refuse what is not a `kind` file of a version that we can read."""
    version = data.get("format") if isinstance(data, Mapping) else None
    if version is not None and (type(version) is not int or version < 1):
        raise InputError(
            f"its format must be a whole number from 1 up, with no quotes, and not {version!r:.40}"
        )
    if version is None:
        raise InputError(
            f"it is not {'an' if kind[0] in 'aeiou' else 'a'} {kind}: it lacks a format number"
        )
    if version > newest:
        raise InputError(
            f"this {kind} is in format {version}, which is newer than this release reads "
            f"({newest}); upgrade frantic"
        )


def write_text(path: PathLike, pieces: str | Iterable[str]) -> None:
    texts = [pieces] if isinstance(pieces, str) else pieces
    write_bytes(path, (text.encode(errors="replace") for text in texts))


def write_bytes(path: PathLike, pieces: bytes | Iterable[bytes]) -> None:
    """Write a whole file or, if anything goes wrong, leave what was there."""
    target = Path(path)
    draft = target.with_name(f".{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():  # A pipe or a device must not be replaced.
            draft = target
        make_folder(target.parent)
        with draft.open("wb") as file:
            file.writelines([pieces] if isinstance(pieces, bytes) else pieces)
        if draft != target:
            hand_over(draft)
            draft.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {target.absolute()}: {explained(error)}") from None
    finally:
        if draft != target:
            with suppress(OSError):
                draft.unlink()


def make_folder(folder: Path) -> None:
    try:
        for missing in reversed([part for part in (folder, *folder.parents) if not part.exists()]):
            missing.mkdir(exist_ok=True)
            hand_over(missing)
    except OSError as error:
        words = f"cannot make the folder {folder.absolute()}: {explained(error)}"
        raise (RunError if error.errno in _DISK_FULL else InputError)(words) from None


def check_writable(folder: Path) -> None:
    """So that the user need not wait for an answer to learn that it cannot be saved."""
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        raise RunError(f"cannot write in {folder.absolute()}. {_NOT_ALLOWED}")


def explained(error: OSError) -> str:
    """The system's words for an error, and a way out where there is one."""
    words = str(error.strerror or error)
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return f"{words}. {_NOT_ALLOWED}"
    return (
        f"{words}. Free some space, or choose another disk" if error.errno in _DISK_FULL else words
    )


def hand_over(path: Path) -> None:
    """Under sudo, give what we made to the user who asked for it."""
    with suppress(KeyError, ValueError, AttributeError, OSError):
        if os.geteuid() == 0:
            owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", "-1"))
            os.chown(path, *owner, follow_symlinks=False)
