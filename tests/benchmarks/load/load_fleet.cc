// load_fleet HOST:PORT VEHICLES SECONDS sampled|compact|parked: live vehicles with 64-beam scans at
// 10 Hz and an IMU. They drive and use that encoding, or they stand.
//
// They all replay one simulated drive, each from its own place and at its own phase. Scans are
// encoded beforehand, so that sending costs little. Prints "ready" when it starts to send, and at
// the end one line of JSON. Latency runs from handing a scan to the SDK to getting its pose.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <deque>
#include <nlohmann/json.hpp>
#include <random>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"
#include "client/sdk/vehicle_stream.h"
#include "client/simulator/simulator.h"
#include "core/base/status.h"

namespace wayfix {
namespace {

constexpr int kRateHz = 10;
constexpr int kStartScans = 300;  // Vehicles start within this much of the drive.

struct Sweep {
  std::vector<ImuSample> imu;
  EncodedScan scan;
  std::optional<EncodedScan> parked_scan;  // What the SDK sends once the server says `parked`.
};

absl::StatusOr<std::vector<Sweep>> EncodeDrive(int scans, std::string_view kind) {
  const bool sampled = kind != "compact";
  WAYFIX_ASSIGN_OR_RETURN(
      const Simulator simulator,
      Simulator::Create({.rest_s = kind == "parked" ? 1.0 * scans / kRateHz : 0}));
  std::vector<Sweep> drive;
  for (int i = 0; i < scans; ++i) {
    const Cloud points = simulator.ScanAt(i).points;
    const auto encode = [&](uint16_t stride) {
      const PointEncoding encoding = sampled ? PointEncoding::kSampled : PointEncoding::kCompact;
      return EncodedScan{simulator.ScanStamp(i), simulator.ScanStamp(i + 1),
                         EncodeScan(points, {.encoding = encoding, .stride = stride}).value(), 0,
                         sampled};
    };
    drive.push_back({simulator.ImuBefore(i), encode(1)});
    if (kind == "parked") drive.back().parked_scan = encode(kParkedStride);
  }
  return drive;
}

struct Tally {
  absl::Mutex mutex;
  std::vector<double> latencies_ms ABSL_GUARDED_BY(mutex);
  int dropped ABSL_GUARDED_BY(mutex) = 0;
  int thinned ABSL_GUARDED_BY(mutex) = 0;
  int lost ABSL_GUARDED_BY(mutex) = 0;
};

struct Vehicle {
  absl::Status Send(const Sweep& sweep, Tally& tally) {
    for (const ImuSample& sample : sweep.imu) WAYFIX_RETURN_IF_ERROR(stream->AddImu(sample));
    absl::ReleasableMutexLock lock(&tally.mutex);
    sent.emplace_back(sweep.scan.stamp_ns, absl::Now());
    const EncodedScan& scan = parked && sweep.parked_scan ? *sweep.parked_scan : sweep.scan;
    lock.Release();
    return stream->AddEncodedScan(scan);
  }

  void Receive(const v1::ScanResult& result, Tally& tally) {
    const absl::MutexLock lock(&tally.mutex);
    for (; sent.front().first < result.scan_stamp_ns(); sent.pop_front()) ++tally.dropped;
    if (result.has_estimate()) {
      tally.latencies_ms.push_back(absl::ToDoubleMilliseconds(absl::Now() - sent.front().second));
      tally.thinned += result.thinning() > 0 ? 1 : 0;
      tally.lost += result.estimate().state() == v1::TRACKING_STATE_LOST ? 1 : 0;
    } else {
      ++tally.dropped;
    }
    sent.pop_front();
    parked = result.parked();
  }

  std::deque<std::pair<int64_t, absl::Time>> sent;  // Stamps that await a result, under the mutex.
  bool parked = false;                              // Likewise.
  std::unique_ptr<VehicleStream> stream;
};

void Print(Tally& tally) {
  const absl::MutexLock lock(&tally.mutex);
  std::vector<double>& sorted = tally.latencies_ms;
  std::ranges::sort(sorted);
  const auto percentile = [&](size_t percent) {
    const double ms = sorted.empty() ? 0 : sorted[(sorted.size() * percent + 99) / 100 - 1];
    return std::round(10 * ms) / 10;
  };
  const nlohmann::ordered_json figures = {{"poses", sorted.size()},      {"dropped", tally.dropped},
                                          {"thinned", tally.thinned},    {"lost", tally.lost},
                                          {"median_ms", percentile(50)}, {"p99_ms", percentile(99)},
                                          {"max_ms", percentile(100)}};
  std::puts(figures.dump().c_str());
}

absl::Status Load(const std::string& address, int count, int seconds, std::string_view kind) {
  WAYFIX_ASSIGN_OR_RETURN(const auto drive, EncodeDrive(kStartScans + seconds * kRateHz, kind));
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, Connection::Create({.address = address}));
  Tally tally;
  std::vector<Vehicle> vehicles(count);
  for (int i = 0; i < count; ++i) {
    VehicleOptions options{.vehicle_id = absl::StrFormat("load-%d", i),
                           .reconnect_timeout = absl::Seconds(30)};
    options.config.set_overload_policy(v1::OVERLOAD_POLICY_DROP_OLDEST);
    options.on_result = [&, i](const v1::ScanResult& result) {
      vehicles[i].Receive(result, tally);
    };
    WAYFIX_ASSIGN_OR_RETURN(vehicles[i].stream, VehicleStream::Open(connection, options));
  }
  // Real sensors do not take turns: some scans arrive nearly together.
  std::mt19937 random(1);  // A fixed seed keeps runs comparable.
  std::vector<double> phases(count);
  for (double& phase : phases) phase = static_cast<double>(random()) * 0x1p-32;
  std::ranges::sort(phases);

  std::puts("ready");
  std::fflush(stdout);
  const absl::Time start = absl::Now();
  for (int tick = 0; tick < seconds * kRateHz; ++tick) {
    for (int i = 0; i < count; ++i) {
      absl::SleepFor(start + absl::Seconds((tick + phases[i]) / kRateHz) - absl::Now());
      WAYFIX_RETURN_IF_ERROR(vehicles[i].Send(drive[i * kStartScans / count + tick], tally));
    }
  }
  // Finishing stores a session's whole working map, which is not part of the steady load.
  absl::SleepFor(absl::Seconds(2));
  for (Vehicle& vehicle : vehicles) WAYFIX_RETURN_IF_ERROR(vehicle.stream->Finish().status());
  Print(tally);
  return absl::OkStatus();
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) {
  int vehicles = 0;
  int seconds = 0;
  absl::Status status = absl::InvalidArgumentError(
      "usage: load_fleet HOST:PORT VEHICLES SECONDS sampled|compact|parked");
  if (argc == 5 && absl::SimpleAtoi(argv[2], &vehicles) && absl::SimpleAtoi(argv[3], &seconds) &&
      vehicles > 0 && seconds > 0) {
    status = wayfix::Load(argv[1], vehicles, seconds, argv[4]);
  }
  if (!status.ok()) absl::FPrintF(stderr, "%s\n", status.message());
  return status.ok() ? 0 : 1;
}
