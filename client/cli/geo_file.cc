#include "client/cli/geo_file.h"

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/status.h"
#include "core/base/unicode.h"

namespace wayfix::cli {

bool IsGeoJsonPath(const std::string& path) { return absl::EndsWithIgnoreCase(path, ".geojson"); }

absl::StatusOr<GeoFile> GeoFile::Create(const std::string& path) {
  WAYFIX_ASSIGN_OR_RETURN(OutputFile opened, OutputFile::Create(path));
  GeoFile file(std::move(opened));
  if (IsGeoJsonPath(path)) {
    file.geojson_.emplace(DisplayName(std::filesystem::path(path).stem().string()));
  } else {
    WAYFIX_RETURN_IF_ERROR(file.file_.Write("timestamp,latitude,longitude,altitude,heading_deg\n"));
  }
  return file;
}

absl::Status GeoFile::Write(int64_t stamp_ns, const v1::EarthPose* pose) {
  if (geojson_) return file_.Write(geojson_->Add(stamp_ns, pose));
  if (pose == nullptr) return absl::OkStatus();
  return file_.Write(
      absl::StrFormat("%s,%.9f,%.9f,%.3f,%s\n", FormatStamp(stamp_ns), pose->latitude_deg(),
                      pose->longitude_deg(), pose->altitude_m(),
                      pose->has_heading_deg() ? absl::StrFormat("%.3f", pose->heading_deg()) : ""));
}

absl::Status GeoFile::Close() {
  if (geojson_) WAYFIX_RETURN_IF_ERROR(file_.Write(geojson_->Finish()));
  return file_.Close();
}

}  // namespace wayfix::cli
