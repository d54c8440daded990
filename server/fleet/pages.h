#pragma once

#include <algorithm>

#include "absl/status/statusor.h"

namespace wayfix {

inline absl::StatusOr<int> PageSize(int asked, int usual, int most) {
  if (asked < 0) return absl::InvalidArgumentError("page_size must not be negative");
  return asked == 0 ? usual : std::min(asked, most);
}

inline absl::Status BadPageToken() {
  return absl::InvalidArgumentError("page_token is not one that this call has given");
}

}  // namespace wayfix
