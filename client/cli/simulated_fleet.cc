#include "client/cli/simulated_fleet.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <thread>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/synchronization/mutex.h"
#include "client/cli/console.h"
#include "client/cli/text.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "core/evaluation/errors.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

using Row = std::vector<std::string>;

// Drives one vehicle on a thread of its own.
class Driver {
 public:
  Driver(const Connection& connection, const SimulatedVehicle& vehicle, double rate)
      : vehicle_(vehicle), thread_([this, connection, rate] {
          const absl::Status outcome = Drive(connection, rate);
          const absl::MutexLock lock(&mutex_);
          outcome_ = outcome;
        }) {}

  const std::string& id() const { return vehicle_.options.vehicle_id; }
  std::string shown_id() const { return DisplayName(id()); }

  // Absent while it drives.
  std::optional<absl::Status> outcome() const {
    const absl::MutexLock lock(&mutex_);
    return outcome_;
  }

  Row LiveRow() const {
    const absl::MutexLock lock(&mutex_);
    const v1::Localization& localization = newest_.localization();
    const bool in_map = localization.has_map_pose();
    return {shown_id(), std::to_string(poses_),
            Describe(in_map ? localization.map_pose() : newest_.pose()),
            newest_.has_localization() ? NameOf(localization.state()) : NameOf(newest_.state()),
            newest_.has_earth() ? absl::StrFormat("%.6f, %.6f", newest_.earth().latitude_deg(),
                                                  newest_.earth().longitude_deg())
                                : "-"};
  }

  // The poses, the length of the path and the ATE. NaN stands for what is not known.
  Figures Score() const {
    const absl::MutexLock lock(&mutex_);
    if (pairs_.size() < 2) return {{"poses", poses_}, {"path_m", NAN}, {"ate_m", NAN}};
    const TrajectoryErrors errors = MeasureErrors(pairs_);
    return {{"poses", poses_}, {"path_m", errors.path_m}, {"ate_m", errors.ate_rms_m}};
  }

 private:
  static constexpr size_t kMaxPairs = 10'000;

  absl::Status Drive(const Connection& connection, double rate) {
    VehicleOptions options = vehicle_.options;
    options.on_result = [this](const v1::ScanResult& result) { Record(result); };
    options.on_notice = [this](const std::string& news) { PrintWarning(shown_id() + ": " + news); };
    WAYFIX_ASSIGN_OR_RETURN(const auto stream, VehicleStream::Open(connection, std::move(options)));
    const Simulator& simulator = vehicle_.simulator;
    const absl::Time start = absl::Now();
    for (size_t i = 0; i < simulator.scan_count() && !Interrupted(); ++i) {
      const Scan scan = simulator.ScanAt(i);
      if (rate > 0) {
        SleepUntil(start + absl::Nanoseconds(scan.stamp_ns - simulator.ScanStamp(0)) / rate);
      }
      for (const ImuSample& sample : simulator.ImuBefore(i)) {
        WAYFIX_RETURN_IF_ERROR(stream->AddImu(sample));
      }
      for (const WheelSample& sample : simulator.WheelsBefore(i)) {
        WAYFIX_RETURN_IF_ERROR(stream->AddWheels(sample));
      }
      for (const GnssFix& fix : simulator.FixesBefore(i))
        WAYFIX_RETURN_IF_ERROR(stream->AddFix(fix));
      WAYFIX_RETURN_IF_ERROR(stream->AddScan(scan));
    }
    if (Interrupted() && !stream->stats().connected) return absl::OkStatus();
    return stream->Finish().status();
  }

  void Record(const v1::ScanResult& result) {
    if (!result.has_estimate()) return;
    const v1::Estimate& estimate = result.estimate();
    const absl::MutexLock lock(&mutex_);
    newest_ = estimate;
    if (poses_++ % pair_stride_ != 0) return;
    const v1::Localization& localization = estimate.localization();
    if (estimate.has_localization() && !localization.has_map_pose()) return;
    const auto pose =
        FromProto(estimate.has_localization() ? localization.map_pose() : estimate.pose());
    if (pose.ok())
      pairs_.push_back({vehicle_.simulator.T_world_sensor(estimate.stamp_ns()), *pose});
    if (pairs_.size() < kMaxPairs) return;
    // An endless drive is scored on an even sample of its poses.
    for (size_t i = 0; i < kMaxPairs / 2; ++i) pairs_[i] = pairs_[2 * i];
    pairs_.resize(kMaxPairs / 2);
    pair_stride_ *= 2;
  }

  const SimulatedVehicle& vehicle_;
  mutable absl::Mutex mutex_;
  v1::Estimate newest_ ABSL_GUARDED_BY(mutex_);
  uint64_t poses_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t pair_stride_ ABSL_GUARDED_BY(mutex_) = 1;
  std::vector<PosePair> pairs_ ABSL_GUARDED_BY(mutex_);
  std::optional<absl::Status> outcome_ ABSL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

std::string Metres(double value, int decimals) {
  return std::isnan(value) ? "-" : absl::StrFormat("%.*f m", decimals, value);
}

void ShowLive(const std::deque<Driver>& drivers) {
  const auto driving = [](const Driver& driver) { return !driver.outcome(); };
  absl::Time next_log = absl::Now() + absl::Seconds(2);
  while (std::ranges::any_of(drivers, driving)) {
    absl::SleepFor(absl::Milliseconds(100));
    std::vector<Row> rows = {
        {"VEHICLE", "POSES", "POSITION (m), HEADING (degrees)", "STATE", "LATITUDE, LONGITUDE"}};
    for (const Driver& driver : drivers) rows.push_back(driver.LiveRow());
    ShowStatus(FormatTable(rows));
    if (!IsInteractive() && absl::Now() >= next_log) {
      PrintMessage(absl::StrJoin(FormatTable(rows), "\n"));
      next_log = absl::Now() + absl::Seconds(5);
    }
  }
  ShowStatus({});
}

}  // namespace

absl::Status DriveFleet(const Connection& connection, const std::vector<SimulatedVehicle>& vehicles,
                        double rate, bool json) {
  CatchInterrupts();
  std::deque<Driver> drivers;
  for (const SimulatedVehicle& vehicle : vehicles) drivers.emplace_back(connection, vehicle, rate);
  ShowLive(drivers);

  absl::Status status;
  bool any_pose = false;
  std::vector<Row> rows = {{"VEHICLE", "POSES", "PATH", "ERROR AGAINST TRUTH (ATE)"}};
  FiguresByName scores;
  for (const Driver& driver : drivers) {
    if (const absl::Status outcome = *driver.outcome(); !outcome.ok()) {
      status.Update(
          {outcome.code(), absl::StrFormat("%s: %s", driver.shown_id(), outcome.message())});
    }
    const Figures score = driver.Score();
    any_pose |= score[0].second > 0;
    rows.push_back({driver.shown_id(), absl::StrFormat("%.0f", score[0].second),
                    Metres(score[1].second, 1), Metres(score[2].second, 4)});
    scores.emplace_back(driver.id(), score);
  }
  if (any_pose) {
    PrintResult(json ? GroupsToJson(scores) : absl::StrJoin(FormatTable(rows), "\n"));
  }
  return status;
}

}  // namespace wayfix::cli
