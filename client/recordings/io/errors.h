#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_format.h"
#include "absl/strings/string_view.h"
#include "core/base/status.h"

namespace wayfix {

template <class... Args>
absl::Status Malformed(const absl::FormatSpec<Args...>& format, const Args&... args) {
  return absl::InvalidArgumentError(absl::StrFormat(format, args...));
}

// Says that `what` exceeds `limit`, in `unit`.
absl::Status OverLimit(absl::string_view what, uint64_t limit, absl::string_view unit);

// Puts "`where`: " before an error's message.
absl::Status Within(absl::string_view where, const absl::Status& status);
template <class T>
absl::StatusOr<T> Within(absl::string_view where, absl::StatusOr<T> result) {
  if (!result.ok()) return Within(where, result.status());
  return result;
}

// Text from a file, made short and safe to print.
std::string Printable(absl::string_view text);
std::string Quoted(absl::string_view text);

}  // namespace wayfix
