#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

namespace wayfix {

// A folder that goes with its owner.
class ScratchFolder {
 public:
  ScratchFolder();
  ~ScratchFolder();
  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

// Debian's PostgreSQL with an empty database, on a free loopback port. Throws if it cannot start.
class PostgresServer {
 public:
  PostgresServer();
  ~PostgresServer() { Crash(); }

  std::string url() const;
  void Start();  // Returns once it takes connections.
  void Crash();  // Stops it without a checkpoint.

 private:
  pid_t Spawn(std::vector<std::string> command) const;

  ScratchFolder folder_;
  int port_;
  pid_t pid_ = 0;
};

}  // namespace wayfix
