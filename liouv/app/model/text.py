"""The one place where users' text files are read."""

import codecs
import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from liouv.support.errors import InputError

# A model is typed by hand, so a larger file than this is something else.
LARGEST_MODEL = 10**6
# A table is read whole, and this size holds far more points than any mesh can use.
LARGEST_TABLE = 2 * 10**7
FORTRAN_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD]([+-]?\d+)(?![\w.])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Plain text is half zeros in UTF-16 and three quarters zeros in UTF-32.
_ZEROS_OF_UTF_32 = 0.65
# Each mended line costs one more reading of the file.
_MOST_MENDED = 1000
# No model nests its tables deeper, and TOML's reader takes a time that grows as the square of this.
_DEEPEST_KEY = 20
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"]*+"|'[^']*+')[ \t]*+){%d}""" % (_DEEPEST_KEY + 1))  # noqa: UP031


def read_text(path: Path, largest: int) -> str:
    """Decoded, with plain line ends. A byte of an unknown code page becomes U+FFFD."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file" if path.exists() else f"there is no file {path}")
        with open(path, "rb") as stream:
            raw = stream.read(largest + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > largest:
        raise InputError(f"{path} is larger than the limit of {largest // 10**6} MB")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        width = 32 if raw.count(0) > _ZEROS_OF_UTF_32 * len(raw) else 16
        first_bytes, last_bytes = raw[:: width // 8], raw[width // 8 - 1 :: width // 8]
        encoding = f"utf-{width}-{'le' if last_bytes.count(0) > first_bytes.count(0) else 'be'}"
    text = raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{path} is not a text file, or has an encoding that liouv cannot read; "
            "save it as plain text or CSV in UTF-8"
        )
    return re.sub("\r+\n|\r", "\n", text)


@contextlib.contextmanager
def blaming_encoding(text: str, name: str) -> Iterator[None]:
    """Unknown bytes in a heading do no harm, so the encoding is named only once reading has failed on some."""
    try:
        yield
    except InputError as error:
        place = re.search(r"line (\d+)", str(error))
        culprit = text.split("\n")[int(place[1]) - 1] if place and int(place[1]) <= text.count("\n") + 1 else text
        # The others are how UTF-7 and ISO 2022 spell what is not a plain letter or digit.
        if "encoding" not in str(error) and re.search(r"\ufffd|\+A[A-Za-z0-9/]{2,}-|\+Ih[A-Za-z]|\x1b[$(]", culprit):
            raise InputError(f"{name} has an encoding that liouv cannot read; save it as UTF-8 ({error})") from None
        raise


def parse_toml(text: str, name: str) -> dict[str, object]:
    lines = text.replace("\xa0", " ").split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > _DEEPEST_KEY and _DEEP_KEY.search(line):
            raise InputError(f"{name}, line {number}: a key has more than {_DEEPEST_KEY} dots")
    for _ in range(_MOST_MENDED):
        try:
            data = tomllib.loads("\n".join(lines))
            break
        except RecursionError:
            raise InputError(f"{name} nests its lists or tables too deeply") from None
        except ValueError as error:
            place = re.search(r"line (\d+)", str(error))
            number = int(place[1]) - 1 if place else len(lines) - 1
            # Only a line that TOML refuses is touched, so that strings and names stay as they are.
            mended = FORTRAN_EXPONENT.sub(lambda match: f"{match[1].rstrip('.')}e{match[2]}", lines[number])
            if mended == lines[number]:
                raise InputError(f"{name} is not valid TOML: {error}{_hint(lines[number])}") from None
            lines[number] = mended
    else:
        raise InputError(f"{name} has too many numbers like 1.0D-3; write them as 1.0e-3")
    if "\ufffd" in repr(data):
        raise InputError(f"{name} has a name or value in an unknown encoding or code page; save the file as UTF-8")
    return data


def _hint(line: str) -> str:
    advice = ""
    if re.search("[“”‘’„]", line):
        advice = '; use straight quotes "like these"'
    elif re.search(r"=\s*-?\d+,\d", line):
        advice = "; use a decimal point, not a comma"
    elif re.search(r"=\s*[^\s\"'\[{]", line):
        advice = "; put a formula or a word in quotes, and a digit on both sides of a decimal point"
    return f"\n    {line.strip()[:200]}\n{advice[2:]}".rstrip()
