#pragma once

#include <gmock/gmock.h>

#include <string>

#include "absl/status/status.h"

namespace wayfix {

inline const absl::Status kOk;

inline void ExpectError(const absl::Status& status, absl::StatusCode code,
                        const std::string& words) {
  EXPECT_EQ(status.code(), code) << status;
  EXPECT_THAT(std::string(status.message()), testing::HasSubstr(words));
}

}  // namespace wayfix
