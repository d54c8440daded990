#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/recordings/map_file.h"

namespace wayfix::cli {

// How a map is written, beyond what its file's name says.
class MapFormatFlags {
 public:
  void AddTo(const Command& command);

  // The files that would be written for `path`. Fails if they could not be, and touches none.
  // `resolution_m`, unless it is 0, is the default for a grid's cells.
  absl::StatusOr<std::vector<std::string>> Check(const std::string& path,
                                                 double resolution_m = 0) const;
  // Returns what it wrote, for a person.
  absl::StatusOr<std::string> Write(const std::string& path, const MapCloud& points,
                                    double resolution_m = 0) const;

 private:
  MapFileOptions Options(double resolution_m) const;

  MapFileOptions options_;
  std::optional<double> cell_m_;
};

}  // namespace wayfix::cli
