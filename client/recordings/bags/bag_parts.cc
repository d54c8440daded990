#include "client/recordings/bags/bag_parts.h"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/io/errors.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

// A recorder loses a few seconds at most while it changes files, and may write a little out of
// order. Somebody who stops it and starts it again takes longer.
constexpr double kLongestSplitGapS = 5;
constexpr double kLongestSplitOverlapS = 1;

// Without the endings that a part has while it is written, or once it is compressed.
fs::path PlainName(const fs::path& part) {
  const std::string ending = EndingOf(part);
  return ending == ".zstd" || ending == ".active" ? PlainName(part.stem()) : part.filename();
}

// A name in which each number has become one '0', and dates have gone.
struct PartName {
  std::string shape;
  std::vector<uint64_t> numbers;
};

// `rosbag record` writes 2024-05-01-10-00-00, and rosbag2 writes 2024_05_01-10_00_00.
size_t LengthOfDate(absl::string_view text) {
  constexpr absl::string_view kDate = "0000-00-00-00-00-00";
  const auto fits = [](char wanted, char found) {
    return wanted == '0' ? absl::ascii_isdigit(found) : !absl::ascii_isdigit(found);
  };
  return std::ranges::equal(kDate, text.substr(0, kDate.size()), fits) ? kDate.size() : 0;
}

PartName SplitName(const fs::path& part) {
  const fs::path plain = PlainName(part);
  const std::string stem = plain.stem();
  PartName name{EndingOf(plain)};
  for (absl::string_view rest = stem; !rest.empty();) {
    const size_t digits = std::ranges::find_if_not(rest, absl::ascii_isdigit) - rest.begin();
    if (const size_t date = LengthOfDate(rest); date > 0) {
      rest.remove_prefix(date);
    } else if (uint64_t number = 0; absl::SimpleAtoi(rest.substr(0, digits), &number)) {
      name.shape += '0';
      name.numbers.push_back(number);
      rest.remove_prefix(digits);
    } else {
      name.shape += rest[0];
      rest.remove_prefix(1);
    }
  }
  return name;
}

double SecondsBetween(int64_t from_ns, int64_t to_ns) {
  return ToSeconds(to_ns) - ToSeconds(from_ns);
}

// `lost_s` is how much damaged parts may have held between the two.
bool TimesFollow(const LogSpan& part, const LogSpan& next, double lost_s) {
  const double gap_s = SecondsBetween(part.last_ns, next.first_ns);
  // Short recordings of the same seconds overlap by little, but start together.
  const double overlap_s =
      std::min(kLongestSplitOverlapS, std::abs(SecondsBetween(part.first_ns, part.last_ns)) / 2);
  return gap_s >= -overlap_s && gap_s <= kLongestSplitGapS + lost_s;
}

}  // namespace

bool IsBagFileName(const fs::path& path) {
  const std::string ending = EndingOf(PlainName(path));
  return ending == ".bag" || ending == ".mcap" || ending == ".db3";
}

bool NamesFollow(const fs::path& part, const fs::path& next) {
  const PartName a = SplitName(part);
  PartName b = SplitName(next);
  if (a.shape != b.shape) return false;
  const auto counter = std::ranges::mismatch(a.numbers, b.numbers).in2;
  if (counter == b.numbers.end()) return false;
  --*counter;
  return a.numbers == b.numbers;
}

std::vector<size_t> FindBreaks(const std::vector<BagPart>& parts, bool by_name) {
  double longest_s = 0;
  for (const BagPart& part : parts) {
    if (part.span)
      longest_s = std::max(longest_s, SecondsBetween(part.span->first_ns, part.span->last_ns));
  }
  std::vector<size_t> breaks;
  std::optional<LogSpan> before;
  int damaged = 0;  // Since the last message of `before`.
  for (size_t i = 0; i < parts.size(); ++i) {
    const std::optional<LogSpan>& span = parts[i].span;
    // Parts that are split by size last about equally long.
    if ((i > 0 && by_name && !NamesFollow(parts[i - 1].path, parts[i].path)) ||
        (before && span && !TimesFollow(*before, *span, 2 * damaged * longest_s))) {
      breaks.push_back(i);
      before.reset();
    }
    if (span) before = span;
    damaged = span ? span->cut_short : damaged + 1;
  }
  return breaks;
}

absl::Status SeveralBags(const std::vector<BagPart>& parts, const std::vector<size_t>& breaks) {
  constexpr size_t kShown = 100;
  const auto run = [&](size_t first, size_t last) {
    const std::string name = parts[first].path;
    if (first == last) return name;
    return absl::StrFormat("%s%s%s", name, kPartRange, parts[last].path.filename().string());
  };
  std::string choices;
  for (size_t i = 0; i <= std::min(breaks.size(), kShown - 1); ++i) {
    const size_t end = i < breaks.size() ? breaks[i] : parts.size();
    choices += "\n  " + run(i > 0 ? breaks[i - 1] : 0, end - 1);
  }
  return Malformed(
      "%s: holds several bags, whose names or times show that they are not the parts of one; name "
      "one of these %d:%s%s\nFIRST%sLAST joins the files from one to the other in any case.",
      parts[0].path.parent_path().string(), breaks.size() + 1, choices,
      breaks.size() >= kShown ? "\n  ..." : "", kPartRange);
}

std::vector<fs::path> PartsInMetadata(const fs::path& metadata,
                                      const std::vector<fs::path>& files) {
  constexpr uint64_t kMostBytes = 16 << 20;
  const absl::StatusOr<Input> input = Input::Open(metadata);
  if (!input.ok() || input->size() > kMostBytes) return {};
  std::vector<std::string> listed;
  try {
    const YAML::Node root = YAML::Load(input->Read(0, kMostBytes).value_or(""));
    listed = root["rosbag2_bagfile_information"]["relative_file_paths"].as<decltype(listed)>();
  } catch (const YAML::Exception&) {
    return {};
  }
  std::map<fs::path, fs::path> unlisted;
  for (const fs::path& file : files) unlisted[PlainName(file)] = file;
  std::vector<fs::path> parts;
  for (const fs::path name : listed) {
    // Old versions put the bag's folder before each name.
    const auto found = unlisted.extract(PlainName(name));
    parts.push_back(found ? found.mapped() : metadata.parent_path() / name.filename());
  }
  return unlisted.empty() ? parts : std::vector<fs::path>();
}

}  // namespace wayfix
