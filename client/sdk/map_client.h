#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/sdk/connection.h"
#include "core/scan/cloud.h"
#include "wayfix/v1/maps.pb.h"

namespace wayfix {

// The calls on saved maps; maps.proto describes each. They block. Thread-safe.
class MapClient {
 public:
  // Is told the number of points so far, and of all. The latter is 0 when it is unknown.
  using Progress = std::function<void(size_t done, size_t total)>;

  explicit MapClient(const Connection& connection)
      : connection_(connection), channel_(connection.NewChannel()) {}

  // `closing` is told what loop closure did to the map.
  absl::StatusOr<v1::SavedMap> SaveMap(const v1::SaveMapRequest& request,
                                       v1::Closing* closing = nullptr) const;
  absl::StatusOr<v1::SavedMap> UploadMap(const std::string& name, MapCloud points,
                                         const Progress& progress = {}) const;
  // `progress` is told the share that is done as it goes, and cancels the merge with false.
  absl::StatusOr<v1::SavedMap> MergeMap(const v1::MergeMapRequest& request,
                                        const std::function<bool(double)>& progress = {}) const;
  // All pages.
  absl::StatusOr<std::vector<v1::SavedMap>> ListMaps() const;
  absl::StatusOr<v1::SavedMap> GetMap(const std::string& name) const;
  absl::StatusOr<MapCloud> DownloadMap(const v1::DownloadMapRequest& request,
                                       const Progress& progress = {}) const;
  absl::Status DeleteMap(const std::string& name) const;

 private:
  Connection connection_;
  std::shared_ptr<grpc::Channel> channel_;
};

}  // namespace wayfix
