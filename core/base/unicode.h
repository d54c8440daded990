#pragma once

#include <string>
#include <string_view>

namespace wayfix {

bool IsUtf8(std::string_view text);

// Writes each character that does not show, or that moves others, in the form \u{202E}: controls,
// direction overrides, zero-width and filler characters, and every blank but the plain space. A
// byte that is not UTF-8 becomes \x{FF}.
std::string EscapeHidden(std::string_view text);

// A name as people should see it, so that two names never look alike for what does not show. Beyond
// EscapeHidden, it escapes a space at either end or after another, and a backslash that would read
// as one of these escapes. Ordinary names come back unchanged.
std::string DisplayName(std::string_view name);

}  // namespace wayfix
