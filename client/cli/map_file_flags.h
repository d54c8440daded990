#pragma once

#include <string>

#include "client/cli/command.h"
#include "client/cli/map_format_flags.h"
#include "core/base/status.h"
#include "core/scan/cloud.h"
#include "wayfix/v1/geometry.pb.h"

namespace wayfix::cli {

// Which part of a map to fetch, and where to put it.
struct MapFileFlags {
  void AddTo(const Command& command);
  // Declares every flag except those of the output file.
  void AddPartTo(const Command& command);

  // Sets a request's resolution_m and box.
  template <class Request>
  absl::Status FillPart(Request& request) const {
    request.set_resolution_m(resolution_m);
    return box.empty() ? absl::OkStatus() : ParseBox(*request.mutable_box());
  }
  // The same, and fails if the file could not be written.
  template <class Request>
  absl::Status Fill(Request& request) const {
    WAYFIX_RETURN_IF_ERROR(FillPart(request));
    return format.Check(path, resolution_m).status();
  }
  // Writes the file, and prints a summary.
  absl::Status Write(const MapCloud& points) const;

  std::string path;
  MapFormatFlags format;
  double resolution_m = 0;
  std::string box;
  bool json = false;

 private:
  absl::Status ParseBox(v1::Box& parsed) const;
};

}  // namespace wayfix::cli
