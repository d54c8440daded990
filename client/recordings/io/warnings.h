#pragma once

#include <set>
#include <string>
#include <utility>
#include <vector>

namespace wayfix {

// What a reader has to tell the user, in bounded memory: repeats are left out, and so is all that
// follows the first fifty.
class Warnings {
 public:
  void Add(const std::string& message) {
    if (seen_.size() > kMost || !seen_.insert(message).second) return;
    fresh_.push_back(seen_.size() > kMost ? "further warnings are left out" : message);
  }
  std::vector<std::string> Take() { return std::exchange(fresh_, {}); }

 private:
  static constexpr size_t kMost = 50;
  std::set<std::string> seen_;
  std::vector<std::string> fresh_;
};

}  // namespace wayfix
