#include "client/recordings/io/errors.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace wayfix {

absl::Status OverLimit(absl::string_view what, uint64_t limit, absl::string_view unit) {
  return absl::ResourceExhaustedError(
      absl::StrCat(what, " is over the limit of ", limit, " ", unit));
}

absl::Status Within(absl::string_view where, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(where, ": ", status.message())};
}

std::string Printable(absl::string_view text) {
  constexpr size_t kLongest = 200;
  return absl::CHexEscape(text.substr(0, kLongest)) + (text.size() > kLongest ? "..." : "");
}

std::string Quoted(absl::string_view text) { return absl::StrCat("\"", Printable(text), "\""); }

}  // namespace wayfix
