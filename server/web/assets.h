#pragma once

#include <span>
#include <string_view>

namespace wayfix {

// A file of the dashboard.
struct Asset {
  std::string_view path;
  std::string_view content_type;
  std::string_view etag;
  std::string_view body;
  std::string_view gzipped_body;
};

// Written by client/dashboard/bundle.mjs. Empty in a build without the dashboard.
std::span<const Asset> DashboardAssets();

}  // namespace wayfix
