#pragma once

#include <string>

#include "server/store/connection.h"

namespace wayfix {

// An SQLite file that is made under another name, and takes its own only once it is whole. It is
// deleted if it never does.
class PendingFile {
 public:
  // Removes what a killed process may have left under that other name.
  explicit PendingFile(std::string final_path);
  PendingFile(const PendingFile&) = delete;
  ~PendingFile();

  const std::string& path() const { return path_; }

  // Fills it with a compact copy of one state of `source`, an SQLite database that others may be
  // writing.
  absl::Status CopyFrom(SqlConnection& source) const;
  // Gives it its name, durably. All connections to it must be closed. A write-ahead log of the file
  // that it replaces is deleted, since that would corrupt this one.
  absl::Status Publish() const;

 private:
  const std::string final_path_, path_;
};

}  // namespace wayfix
