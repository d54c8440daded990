#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace wayfix {

// A method's options by name, as text: {"leaf_size_m", "0.5"}, {"deskew", "false"}.
using OptionValues = std::map<std::string, std::string>;

// Reads options into typed fields. A field keeps its default when its option is absent.
class OptionReader {
 public:
  explicit OptionReader(const OptionValues& values) : values_(values) {}

  // The limits are inclusive.
  void Read(const std::string& name, double& field, double lowest, double highest);
  void Read(const std::string& name, int& field, int lowest, int highest);
  void Read(const std::string& name, bool& field);

  // Names the first option that was malformed or out of range, or that nothing read.
  absl::Status Finish() const;

 private:
  const std::string* Find(const std::string& name);
  void Refuse(const std::string& name, const std::string& expected);

  const OptionValues& values_;
  std::vector<std::string> known_;
  absl::Status error_;
};

}  // namespace wayfix
