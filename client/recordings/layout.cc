#include "client/recordings/layout.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/recordings/bags/bag_parts.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/text/times_table.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

// KITTI's raw data has its scans this far down: DATE/DRIVE/velodyne_points/data.
constexpr int kDeepest = 4;
constexpr size_t kMostFoldersSearched = 2000;
// Folders that hold the scans of their parent, and whose parent holds times.txt.
constexpr const char* kScanFolders[] = {"scans", "velodyne", "data"};

struct Listing {
  std::vector<fs::path> files, folders;
};

absl::StatusOr<Listing> List(const fs::path& folder) {
  Listing listing;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    if (absl::StartsWith(entry->path().filename().native(), ".")) continue;
    std::error_code broken_link;
    (entry->is_directory(broken_link) ? listing.folders : listing.files).push_back(entry->path());
    if (listing.files.size() > kMaxScanFiles)
      return OverLimit(folder.string(), kMaxScanFiles, "files");
  }
  if (error) return absl::ErrnoToStatus(error.value(), folder.string());
  for (std::vector<fs::path>* paths : {&listing.files, &listing.folders}) {
    std::ranges::sort(*paths, NaturalLess,
                      [](const fs::path& path) { return absl::string_view(path.native()); });
  }
  return listing;
}

fs::path FindNamed(const std::vector<fs::path>& paths, std::initializer_list<const char*> names) {
  for (const char* name : names) {
    for (const fs::path& path : paths) {
      if (absl::EqualsIgnoreCase(path.filename().native(), name)) return path;
    }
  }
  return {};
}

bool IsScanFolder(const fs::path& folder) {
  return std::ranges::any_of(kScanFolders,
                             [&](const char* name) { return folder.filename() == name; });
}

bool IsCloud(const fs::path& path) {
  return std::ranges::find(kCloudEndings, EndingOf(path)) != std::end(kCloudEndings);
}

bool IsLas(const fs::path& path) { return EndingOf(path) == ".las" || EndingOf(path) == ".laz"; }

std::vector<fs::path> BagFilesAmong(const std::vector<fs::path>& files) {
  std::vector<fs::path> parts;
  std::ranges::copy_if(files, std::back_inserter(parts), IsBagFileName);
  // rosbag2 leaves an unpacked copy beside a compressed part that it has played.
  const std::vector<fs::path> all = parts;
  std::erase_if(parts, [&](const fs::path& part) {
    return EndingOf(part) == ".zstd" &&
           std::ranges::find(all, fs::path(part).replace_extension()) != all.end();
  });
  return parts;
}

// The recording that these files make up; it has none if they make up none.
Layout LayoutOf(const std::vector<fs::path>& files) {
  Layout layout;
  for (const char* ending : kCloudEndings) {
    std::vector<fs::path> clouds;
    std::ranges::copy_if(files, std::back_inserter(clouds),
                         [&](const fs::path& path) { return EndingOf(path) == ending; });
    if (clouds.size() > layout.files.size()) clouds.swap(layout.files);
    layout.passed_over += clouds.size();
  }
  std::vector<fs::path> parts = BagFilesAmong(files);
  if (!parts.empty() && layout.files.size() <= 1) return {true, std::move(parts)};
  return layout;
}

bool HoldsScans(const fs::path& folder, int depth = 0) {
  const absl::StatusOr<Listing> listing = List(folder);
  if (!listing.ok()) return false;
  return std::ranges::any_of(listing->files, IsCloud) ||
         std::ranges::any_of(listing->files, IsLas) ||
         std::ranges::any_of(listing->folders, [&](const fs::path& child) {
           return depth == 0 && IsScanFolder(child) && HoldsScans(child, 1);
         });
}

// The folders of a rig's LiDARs. Empty unless there is a mountings.txt.
std::vector<fs::path> LidarFolders(const Listing& listing) {
  std::vector<fs::path> folders;
  if (FindNamed(listing.files, {"mountings.txt"}).empty()) return folders;
  std::ranges::copy_if(listing.folders, std::back_inserter(folders),
                       [](const fs::path& folder) { return HoldsScans(folder); });
  return folders;
}

void FindTables(const std::vector<fs::path>& files, Layout& layout) {
  layout.times = FindNamed(files, {"times.txt", "timestamps.txt"});
  layout.imu = FindNamed(files, {"imu.csv"});
  layout.wheels = FindNamed(files, {"wheels.csv"});
  layout.gnss = FindNamed(files, {"gnss.csv"});
  layout.mountings = FindNamed(files, {"mountings.txt"});
}

struct Findings {
  size_t budget = kMostFoldersSearched;
  std::vector<fs::path> recordings;
  // LAS files are mostly maps, so they count as scans only where there is nothing else.
  std::vector<fs::path> las_folders;
};

// Collects the folders at or below `folder` that hold a recording, and none below those.
void Search(const fs::path& folder, int depth, Findings& findings) {
  if (findings.budget == 0) return;
  --findings.budget;
  std::vector<fs::path>& found = findings.recordings;
  const absl::StatusOr<Listing> listing = List(folder);
  if (!listing.ok()) return;
  for (const fs::path& child : listing->folders) {
    if (!IsScanFolder(child)) continue;
    const absl::StatusOr<Listing> scans = List(child);
    if (scans.ok() && std::ranges::any_of(scans->files, IsCloud)) return found.push_back(child);
  }
  if (!LayoutOf(listing->files).files.empty() || !LidarFolders(*listing).empty()) {
    return found.push_back(folder);
  }
  if (std::ranges::any_of(listing->files, IsLas)) findings.las_folders.push_back(folder);
  if (depth == kDeepest) return;
  for (const fs::path& child : listing->folders) Search(child, depth + 1, findings);
}

std::string FirstFew(const std::vector<fs::path>& paths) {
  constexpr size_t kShown = 8;
  return absl::StrJoin(paths.begin(), paths.begin() + std::min(paths.size(), kShown), ", ",
                       [](std::string* out, const fs::path& path) { *out += path.string(); }) +
         (paths.size() > kShown ? ", ..." : "");
}

// The parts of a bag that `path` names as FOLDER/FIRST..LAST. Empty if it names none.
std::vector<fs::path> PartsInRange(const fs::path& path) {
  const std::string name = path.filename();
  const size_t dots = name.find(kPartRange.data(), 0, kPartRange.size());
  if (dots == std::string::npos) return {};
  const absl::StatusOr<Listing> listing = List(path.has_parent_path() ? path.parent_path() : ".");
  if (!listing.ok()) return {};
  std::vector<fs::path> parts;
  for (const fs::path& file : BagFilesAmong(listing->files)) {
    if (!parts.empty() || file.filename() == name.substr(0, dots)) parts.push_back(file);
    if (file.filename() == name.substr(dots + kPartRange.size())) return parts;
  }
  return {};
}

}  // namespace

bool NaturalLess(absl::string_view a, absl::string_view b) {
  const auto take_number = [](absl::string_view& text) {
    text.remove_prefix(std::min(text.find_first_not_of('0'), text.size()));
    const size_t length = std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
    const absl::string_view digits = text.substr(0, length);
    text.remove_prefix(length);
    return std::pair(length, digits);
  };
  const bool plainly_less = a < b;
  while (!a.empty() && !b.empty()) {
    if (absl::ascii_isdigit(a[0]) && absl::ascii_isdigit(b[0])) {
      const auto first = take_number(a);
      const auto second = take_number(b);
      if (first != second)
        return first.first != second.first ? first.first < second.first
                                           : first.second < second.second;
    } else if (a[0] != b[0]) {
      return a[0] < b[0];
    } else {
      a.remove_prefix(1);
      b.remove_prefix(1);
    }
  }
  return a.empty() && b.empty() ? plainly_less : a.empty();
}

absl::StatusOr<Layout> FindLayout(const fs::path& path) {
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
  if (error) {
    Layout range{.is_bag = true, .files = PartsInRange(path), .joined = true};
    if (!range.files.empty()) return range;
    return absl::ErrnoToStatus(error.value(), path.string());
  }
  if (!fs::is_directory(status)) return Layout{!IsCloud(path) && !IsLas(path), {path}};

  WAYFIX_ASSIGN_OR_RETURN(const Listing top, List(path));
  Findings findings;
  Search(path, 0, findings);
  const bool only_las = findings.recordings.empty();
  const std::vector<fs::path>& found = only_las ? findings.las_folders : findings.recordings;
  if (found.empty()) {
    return absl::NotFoundError(absl::StrFormat(
        "%s: holds no scans (.bin, .las, .pcd, .ply) and no bag (.bag, .mcap, .db3)%s%s",
        path.string(), top.files.empty() ? "" : ", only ", FirstFew(top.files)));
  }
  if (found.size() > 1) {
    return Malformed("%s: holds %d recordings; name one of %s", path.string(), found.size(),
                     FirstFew(found));
  }
  WAYFIX_ASSIGN_OR_RETURN(Listing listing, List(found[0]));
  Layout layout = LayoutOf(listing.files);
  if (layout.is_bag) {
    std::vector<fs::path> listed = PartsInMetadata(found[0] / "metadata.yaml", layout.files);
    layout.joined = !listed.empty();
    if (layout.joined) layout.files = std::move(listed);
    return layout;
  }
  if (only_las) std::ranges::copy_if(listing.files, std::back_inserter(layout.files), IsLas);

  // A single cloud beside a rig's folders is a map, not a recording.
  if (layout.files.size() <= 1) layout.lidar_folders = LidarFolders(listing);
  if (!layout.lidar_folders.empty()) {
    layout.files.clear();
    FindTables(listing.files, layout);
    return layout;
  }

  const fs::path whole = fs::absolute(found[0] / "", error).lexically_normal().parent_path();
  if (found[0] != path || IsScanFolder(whole)) {
    const absl::StatusOr<Listing> parent =
        List(found[0] != path ? found[0].parent_path() : whole.parent_path());
    if (parent.ok())
      listing.files.insert(listing.files.end(), parent->files.begin(), parent->files.end());
  }
  FindTables(listing.files, layout);
  return layout;
}

}  // namespace wayfix
