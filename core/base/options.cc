#include "core/base/options.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace wayfix {
namespace {

std::string Quoted(const std::string& text) {
  return absl::StrCat("'", absl::CHexEscape(text.substr(0, 64)), "'");
}

}  // namespace

void OptionReader::Read(const std::string& name, double& field, double lowest, double highest) {
  const std::string* text = Find(name);
  if (text == nullptr) return;
  if (double value = 0; absl::SimpleAtod(*text, &value) && value >= lowest && value <= highest) {
    field = value;
  } else {
    Refuse(name, absl::StrCat("a number from ", lowest, " to ", highest));
  }
}

void OptionReader::Read(const std::string& name, int& field, int lowest, int highest) {
  const std::string* text = Find(name);
  if (text == nullptr) return;
  if (int value = 0; absl::SimpleAtoi(*text, &value) && value >= lowest && value <= highest) {
    field = value;
  } else {
    Refuse(name, absl::StrCat("a whole number from ", lowest, " to ", highest));
  }
}

void OptionReader::Read(const std::string& name, bool& field) {
  const std::string* text = Find(name);
  if (text != nullptr && !absl::SimpleAtob(*text, &field)) Refuse(name, "true or false");
}

absl::Status OptionReader::Finish() const {
  for (const auto& [name, value] : values_) {
    if (std::find(known_.begin(), known_.end(), name) != known_.end()) continue;
    return absl::InvalidArgumentError(absl::StrCat(
        "unknown option ", Quoted(name), "; this method has: ", absl::StrJoin(known_, ", ")));
  }
  return error_;
}

const std::string* OptionReader::Find(const std::string& name) {
  known_.push_back(name);
  const auto found = values_.find(name);
  return found == values_.end() ? nullptr : &found->second;
}

void OptionReader::Refuse(const std::string& name, const std::string& expected) {
  error_.Update(absl::InvalidArgumentError(
      absl::StrCat("option '", name, "' must be ", expected, ", not ", Quoted(values_.at(name)))));
}

}  // namespace wayfix
