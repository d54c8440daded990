#pragma once

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

// Returns from the enclosing function unless `expression`, an absl::Status, is OK.
#define WAYFIX_RETURN_IF_ERROR(expression)                                  \
  do {                                                                      \
    if (absl::Status status_ = (expression); !status_.ok()) return status_; \
  } while (false)

// Moves the value of an absl::StatusOr into `target`, or returns its error.
#define WAYFIX_ASSIGN_OR_RETURN(target, expression) \
  WAYFIX_ASSIGN_OR_RETURN_AS(WAYFIX_JOIN(result_, __LINE__), target, expression)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define WAYFIX_ASSIGN_OR_RETURN_AS(result, target, expression) \
  auto result = (expression);                                  \
  if (!result.ok()) return result.status();                    \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)
#define WAYFIX_JOIN(a, b) WAYFIX_JOIN_TOKENS(a, b)
#define WAYFIX_JOIN_TOKENS(a, b) a##b
