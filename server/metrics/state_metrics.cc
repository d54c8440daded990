#include "server/metrics/state_metrics.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "core/base/unicode.h"
#include "server/runtime/process.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {
namespace {

// In the order of the API's enums, which count from 1.
constexpr std::array kSessionStates = {"streaming", "disconnected", "finished"};
constexpr std::array kTrackingStates = {"initializing", "tracking", "degraded", "lost"};

using Labels = std::vector<prometheus::ClientMetric::Label>;
using Families = std::map<std::string_view, prometheus::MetricFamily>;

// A name that ends in _total makes a counter, and any other a gauge.
void Add(Families& families, std::string_view name, const char* help, double value,
         const Labels& labels = {}) {
  prometheus::MetricFamily& family = families[name];
  if (family.metric.empty()) {
    family.name = "wayfix_" + std::string(name);
    family.help = help;
    family.type =
        name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
  }
  prometheus::ClientMetric& metric = family.metric.emplace_back();
  metric.label = labels;
  metric.counter.value = metric.gauge.value = value;
}

double SecondsSince(const google::protobuf::Timestamp& time) {
  const absl::Time then = absl::FromUnixSeconds(time.seconds()) + absl::Nanoseconds(time.nanos());
  return std::max(0.0, absl::ToDoubleSeconds(absl::Now() - then));
}

void AddWarnings(Families& families, const v1::Session& session) {
  std::set<v1::WarningCode> codes;
  for (const v1::Warning& warning : session.warnings()) codes.insert(warning.code());
  for (const v1::Warning& warning : session.estimate().warnings()) codes.insert(warning.code());
  for (const v1::WarningCode code : codes) {
    const std::string name = v1::WarningCode_Name(code);
    Add(families, "vehicle_warning", "1 for each kind of warning that the session has now.", 1,
        {{"vehicle", DisplayName(session.vehicle_id())},
         {"code", absl::AsciiStrToLower(absl::StripPrefix(name, "WARNING_CODE_"))}});
  }
}

// A vehicle has these series only for the sensors that it has.
void AddRig(Families& families, const v1::Session& session) {
  const v1::Estimate& estimate = session.estimate();
  const Labels vehicle = {{"vehicle", DisplayName(session.vehicle_id())}};
  const auto add = [&](const char* name, const char* help, double value) {
    Add(families, name, help, value, vehicle);
  };
  for (int i = 0; i < std::min(estimate.lidars_size(), session.config().lidars_size()); ++i) {
    Add(families, "vehicle_lidar_in_use", "1 while this of several LiDARs is in use.",
        estimate.lidars(i).in_use(),
        {vehicle[0], {"lidar", DisplayName(session.config().lidars(i).name())}});
  }
  if (session.totals().wheel_samples() > 0) {
    add("vehicle_wheels_fused", "1 while the wheels hold a direction that the scans leave free.",
        estimate.wheels_fused());
  }
  if (estimate.has_wheel_scale()) {
    add("vehicle_wheel_scale", "The true speed over the wheels'.", estimate.wheel_scale());
  }
  if (session.totals().gnss_fixes() > 0) {
    add("vehicle_gnss_fused", "1 while GNSS fixes are fused.",
        estimate.gnss_state() == v1::GNSS_STATE_FUSED);
  }
  if (estimate.has_earth()) {
    add("vehicle_earth_sigma_meters", "The horizontal standard deviation of the position on Earth.",
        estimate.earth().sigma_horizontal_m());
  }
  if (estimate.has_imu_calibration()) {
    add("vehicle_imu_calibrated", "1 while the IMU is used with values found from the motion.",
        estimate.imu_calibration().applied());
  }
}

void AddVehicle(Families& families, const v1::Session& session) {
  const auto add = [&](const char* name, const char* help, double value,
                       const char* state = nullptr) {
    Labels labels = {{"vehicle", DisplayName(session.vehicle_id())}};
    if (state != nullptr) labels.push_back({"state", state});
    Add(families, name, help, value, labels);
  };
  const v1::SessionTotals& totals = session.totals();
  add("vehicle_scans_total", "Scans that got a pose.", totals.scans());
  add("vehicle_dropped_scans_total", "Scans lost to overload.", totals.dropped_scans());
  add("vehicle_refused_scans_total", "Scans that were invalid or too large.",
      totals.refused_scans());
  add("vehicle_points_total", "Points decoded.", totals.points());
  add("vehicle_received_bytes_total", "Bytes of input.", totals.received_bytes());
  add("vehicle_queued_scans", "Scans that wait for their turn.", session.queued_scans());
  add("vehicle_map_bytes", "Memory of the working map.", session.map_bytes());
  add("vehicle_map_cells", "Voxels or points in the working map.", session.map_cells());
  add("vehicle_last_contact_age_seconds", "Time since the vehicle's last input.",
      SecondsSince(session.last_contact_time()));
  const auto& saved =
      session.has_checkpoint_time() ? session.checkpoint_time() : session.create_time();
  add("vehicle_checkpoint_age_seconds", "Time since the last checkpoint; 0 if all input is in it.",
      session.sequence() > session.durable_sequence() ? SecondsSince(saved) : 0);
  for (int i = 0; i < std::ssize(kSessionStates); ++i) {
    add("vehicle_session_state", "1 for the session's state.", session.state() == i + 1,
        kSessionStates[i]);
  }
  if (!session.has_estimate()) return;
  for (int i = 0; i < std::ssize(kTrackingStates); ++i) {
    add("vehicle_tracking_state", "1 for the newest pose's tracking state.",
        session.estimate().state() == i + 1, kTrackingStates[i]);
  }
  if (!session.estimate().has_localization()) return;
  add("vehicle_localized", "1 while the vehicle is locked on to its saved map.",
      session.estimate().localization().state() == v1::LOCALIZATION_STATE_LOCALIZED);
  if (!session.estimate().localization().has_search()) return;
  add("vehicle_search_places", "Places that fit, while the vehicle searches its saved map.",
      session.estimate().localization().search().place_count());
}

}  // namespace

void AppendStateMetrics(const ServerState& state, std::vector<prometheus::MetricFamily>& families) {
  Families made;
  size_t queued = 0;
  for (const auto& session : state.sessions) {
    AddVehicle(made, *session);
    AddRig(made, *session);
    AddWarnings(made, *session);
    queued += session->queued_scans();
  }
  for (int i = 0; i < std::ssize(kSessionStates); ++i) {
    const auto in_state = [i](const auto& session) { return session->state() == i + 1; };
    Add(made, "sessions", "Sessions that this server holds, or held last.",
        std::ranges::count_if(state.sessions, in_state), {{"state", kSessionStates[i]}});
  }
  Add(made, "queued_scans", "Scans that wait for their turn.", queued);
  Add(made, "resident_sessions", "Sessions in memory.", state.resident_sessions);
  Add(made, "max_sessions", "The limit on sessions in memory.", state.max_sessions);
  Add(made, "watchers", "Watches and snapshots under way.", state.watchers);
  Add(made, "map_cache_bytes", "Memory of the saved maps' tiles, which sessions share.",
      state.map_cache_bytes);
  Add(made, "map_tile_loads_total", "Tiles of saved maps read from the store.",
      state.map_tile_loads);
  Add(made, "store_up", "0 while the store takes no writes, and nothing becomes durable.",
      state.store_up);
  Add(made, "closing_bytes", "Memory of the submaps that loop closure holds.", state.closing_bytes);
  Add(made, "store_bytes", "The store's size on disk.", state.store_bytes);
  Add(made, "store_used_bytes", "The part of it that counts against the budget.",
      state.store_used_bytes);
  Add(made, "store_budget_bytes", "Above this the oldest finished drives go; 0 is no budget.",
      state.store_budget_bytes);
  if (state.store_free_bytes) {
    Add(made, "store_free_bytes", "How much the embedded store can still grow.",
        *state.store_free_bytes);
  }
  Add(made, "process_cpu_seconds_total", "User and system CPU time.", ProcessCpuSeconds());
  Add(made, "process_cpu_cores", "Cores that the process may use.", UsableCores());
  Add(made, "process_resident_memory_bytes", "Resident memory.", ResidentBytes());
  Add(made, "build_info", "Always 1.", 1, {{"version", WAYFIX_SERVER_VERSION}});
  for (auto& [name, family] : made) families.push_back(std::move(family));
}

}  // namespace wayfix
