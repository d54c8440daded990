// Shows names and messages to people, by the rule of core/base/unicode.h.

/** Controls, every blank but the plain space, direction overrides, zero-width and filler marks. */
const HIDDEN = [
  "0-1f 7f-a0 ad 34f 61c 115f-1160 1680 17b4-17b5 180b-180f 2000-200f 2028-202f 205f-206f 2800",
  "3000 3164 fe00-fe0f feff ffa0 fff0-fffb 1bca0-1bca3 1d173-1d17a e0000-e0fff",
]
  .join(" ")
  .replace(/\w+/g, "\\u{$&}")
  .replaceAll(" ", "");

const IN_TEXT = new RegExp(`[${HIDDEN}]`, "gu");
const IN_NAME = new RegExp(String.raw`[${HIDDEN}]|^ | $|(?<= ) |\\(?=[ux]\{)`, "gu");

const escaped = (found: string) => `\\u{${found.codePointAt(0)?.toString(16).toUpperCase()}}`;

/** Writes each character that does not show, or that moves others, in the form \u{202E}. */
export function escapeHidden(text: string): string {
  return text.replace(IN_TEXT, escaped);
}

/**
 * Beyond escapeHidden, it escapes a space at either end or after another, and a backslash that
 * would read as such an escape. Ordinary names come back unchanged.
 */
export function displayName(name: string): string {
  return name.replace(IN_NAME, escaped);
}
