#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "wayfix/v1/result.pb.h"
#include "wayfix/v1/session.pb.h"

// Between the command line's text and the API's messages.

namespace wayfix::cli {

// As many finite numbers as `form` has words. `name` is the flag or key, for the error.
absl::StatusOr<std::vector<double>> ParseNumbers(const std::string& name, const std::string& form,
                                                 const std::string& text);
// From "x y z qx qy qz qw".
absl::StatusOr<v1::Pose> ParsePose(const std::string& name, const std::string& text);
// A pose in a saved map: the same, or "x y yaw_deg", which is on the ground.
struct MapPose {
  v1::Pose pose;
  bool on_ground = false;
};
// `words` are what else the flag takes, for the error.
absl::StatusOr<MapPose> ParseMapPose(const std::string& name, const std::string& words,
                                     const std::string& text);

// One line, with the field names of the .proto files. Characters that do not show are written as
// \uXXXX, which keeps the exact value.
std::string ToJson(const google::protobuf::Message& message);
// One line. Values that are not finite become null.
using Figures = std::vector<std::pair<std::string, double>>;
std::string ToJson(const Figures& figures);
// The same, with one object for each name.
using FiguresByName = std::vector<std::pair<std::string, Figures>>;
std::string GroupsToJson(const FiguresByName& groups);

// "tracking", "not localized".
std::string NameOf(v1::TrackingState state);
std::string NameOf(v1::LocalizationState state);
std::string NameOf(const v1::Localization& localization);  // Its state, or "searching".
std::string NameOf(v1::SessionState state);
// An enum value's name without `prefix`, in lower case and with spaces.
std::string PlainName(const std::string& name, const std::string& prefix);

// A table's cell for the id of a vehicle, or the name of a map or token: escaped, or "-" if empty.
std::string NameOrDash(const std::string& name);

// Position and heading, in a fixed width.
std::string Describe(const v1::Pose& pose);

// Fails if `path` could not be written. Leaves it as it is.
absl::Status CheckWritable(const std::string& path);
absl::Status WriteFile(const std::string& path, const std::string& contents);

}  // namespace wayfix::cli
