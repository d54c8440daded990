"""Shows names and messages to people, by the rule of core/base/unicode.h."""

from __future__ import annotations

import re

# Controls, every blank but the plain space, direction overrides, zero-width and filler characters.
# Surrogates stand for bytes that are not UTF-8.
_HIDDEN = (
    r"[\x00-\x1f\x7f-\xa0\xad\u034f\u061c\u115f\u1160\u1680\u17b4\u17b5\u180b-\u180f\u2000-\u200f"
    r"\u2028-\u202f\u205f-\u206f\u2800\u3000\u3164\ud800-\udfff\ufe00-\ufe0f\ufeff\uffa0"
    r"\ufff0-\ufffb\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
_IN_TEXT = re.compile(_HIDDEN)
_IN_NAME = re.compile(_HIDDEN + r"|\A | \Z|(?<= ) |\\(?=[ux]\{)")


def escape_hidden(text: str) -> str:
    r"""Writes each character that does not show, or that moves others, in the form \u{202E}."""
    return _IN_TEXT.sub(_escape, text)


def display_name(name: str) -> str:
    r"""A vehicle's id, or the name of a map or token, as people should see it.

    Characters that do not show are written in the form \u{202E}. So is a space at either end or
    after another, and a backslash that would read as such an escape. Ordinary names stay the same.
    """
    return _IN_NAME.sub(_escape, name)


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    return f"\\x{{{code & 0xFF:02X}}}" if 0xDC80 <= code <= 0xDCFF else f"\\u{{{code:X}}}"
