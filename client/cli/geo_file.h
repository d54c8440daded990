#pragma once

#include <optional>
#include <string>

#include "client/recordings/io/output_file.h"
#include "proto/geojson.h"

namespace wayfix::cli {

bool IsGeoJsonPath(const std::string& path);

// Writes positions on Earth as they come: as CSV, or as GeoJSON if the name ends in .geojson.
class GeoFile {
 public:
  static absl::StatusOr<GeoFile> Create(const std::string& path);

  // `pose` is null for a scan that has none on Earth.
  absl::Status Write(int64_t stamp_ns, const v1::EarthPose* pose);
  absl::Status Close();

 private:
  explicit GeoFile(OutputFile file) : file_(std::move(file)) {}

  OutputFile file_;
  std::optional<GeoJsonWriter> geojson_;
};

}  // namespace wayfix::cli
