#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

MATCHER_P(FailsWith, text, "") {
  *result_listener << arg.status();
  return !arg.ok() && arg.status().ToString().find(text) != std::string::npos;
}

// A folder that goes with the test.
class ScratchFolder {
 public:
  ScratchFolder() { std::filesystem::create_directories(path_); }
  ~ScratchFolder() { std::filesystem::remove_all(path_); }

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path Write(const std::string& name, const std::string& bytes) const {
    std::filesystem::create_directories((path_ / name).parent_path());
    std::ofstream(path_ / name, std::ios::binary) << bytes;
    return path_ / name;
  }

 private:
  std::filesystem::path path_ =
      testing::TempDir() + "wayfix-recordings-" + std::to_string(getpid());
};

}  // namespace wayfix
