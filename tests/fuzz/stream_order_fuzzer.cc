// Links: wayfix_sessions wayfix_ingest wayfix_codec
//
// Plays a vehicle that sends any messages in any order, against a session that takes its turns at
// any moments. Whatever is read must be answered once and in order, and the queue stays bounded.

#include <fuzzer/FuzzedDataProvider.h>

#include <cstdlib>

#include "server/ingest/vehicle_link.h"
#include "server/sessions/input_processor.h"
#include "tests/fuzz/room.h"

namespace wayfix {
namespace {

constexpr ServerLimits kLimits{.max_scan_points = 1000,
                               .max_chunk_bytes = 9000,
                               .max_scan_bytes = 30000,
                               .max_imu_backlog = 12,
                               .max_queued_scans = 2};

void Require(bool condition) {
  if (!condition) std::abort();
}

struct Wire final : Transport {
  void Read() override { Require(!std::exchange(reading, true)); }
  void Write(v1::TrackResponse) override {}
  void Close(const absl::Status&) override {}
  bool closed() const override { return false; }

  bool reading = false;
};

// Mostly keeps to the protocol, so that runs get far before they break it.
class Vehicle {
 public:
  explicit Vehicle(FuzzedDataProvider* data) : data_(*data) {}

  v1::TrackRequest Next() {
    v1::TrackRequest request;
    request.set_sequence(Mostly<uint64_t>(0));
    const int kind = data_.ConsumeIntegralInRange(0, 15);
    if (kind < 9) {
      *request.mutable_scan_chunk() = Chunk();
    } else if (kind < 12) {
      for (int i = data_.ConsumeIntegralInRange(0, 13); i > 0; --i) {
        v1::ImuSample& sample = *request.mutable_imu_batch()->add_samples();
        sample.set_stamp_ns(Mostly(imu_stamp_ns_ += 20'000'000));
        sample.mutable_gyro()->set_z(Mostly(0.01));
        sample.mutable_accel()->set_z(Mostly(9.8));
      }
    } else if (kind == 12) {
      request.mutable_reset()->mutable_pose()->mutable_position()->set_x(Mostly(1.0));
    } else if (kind == 13) {
      request.mutable_finish();
    } else {
      request.ParseFromString(data_.ConsumeRandomLengthString(200));
    }
    return request;
  }

 private:
  template <class T>
  T Mostly(T value) {
    if (data_.ConsumeIntegral<uint8_t>() >= 240) data_.ConsumeData(&value, sizeof value);
    return value;
  }

  v1::ScanChunk Chunk() {
    Cloud cloud = data_.ConsumeBool() ? RoomScan(scans_) : Cloud();
    if (!cloud.empty()) cloud.x[0] = Mostly(cloud.x[0]);
    if (!cloud.empty()) cloud.offset_s[1] = Mostly(cloud.offset_s[1]);
    v1::ScanChunk chunk = ToChunk(cloud, Mostly<int64_t>(scans_ * int64_t{100'000'000}));
    chunk.set_index(Mostly(chunks_++));
    chunk.set_more(data_.ConsumeBool());
    chunk.set_dropped(Mostly(0) != 0);
    if (chunk.more()) return chunk;
    chunks_ = 0;
    ++scans_;
    return chunk;
  }

  FuzzedDataProvider& data_;
  int scans_ = 0;
  uint32_t chunks_ = 0;
  int64_t imu_stamp_ns_ = 0;
};

void Fuzz(FuzzedDataProvider& data) {
  static Metrics metrics;
  static const std::vector<std::string> methods = MethodNames();
  SessionCheckpoint start;
  start.summary.mutable_config()->set_method(
      methods[data.ConsumeIntegral<uint8_t>() % methods.size()]);
  start.summary.mutable_config()->mutable_imu()->set_predict_poses(true);
  const std::unique_ptr<InputProcessor> processor =
      *InputProcessor::Create(start, {kLimits, &metrics});

  const auto wire = std::make_shared<Wire>();
  VehicleLink link(wire, {}, {});
  link.Start(InputReader(1, kLimits, &metrics),
             Inbox(kLimits, data.PickValueInArray<uint64_t>({0, 3, Inbox::kNeverDrop})), [] {});

  const auto take_turn = [&] {
    const std::optional<Input> input = link.Pop();
    if (!input) return false;
    Require(input->sequence > processor->summary().sequence() && !processor->finished());
    const absl::StatusOr<Outputs> outputs = processor->Process(*input);
    if (!outputs.ok()) return true;
    Require(outputs->result.has_value() == std::holds_alternative<ScanInput>(input->kind));
    Require(!outputs->result || outputs->result->outcome_case() != v1::ScanResult::OUTCOME_NOT_SET);
    return true;
  };

  Vehicle vehicle(&data);
  for (int step = 0; step < 48 && data.remaining_bytes() > 0; ++step) {
    if (data.ConsumeBool() && std::exchange(wire->reading, false)) {
      link.Receive(vehicle.Next());
    } else if (!take_turn()) {
      Require(wire->reading || link.ending());  // Or else the stream hangs.
    }
    Require(link.queued_scans() <= 2 * kLimits.max_queued_scans);
  }
  while (take_turn()) continue;
  if (wire->reading) link.Receive(std::nullopt);
  Require(link.ending().has_value());
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  FuzzedDataProvider data(bytes, size);
  wayfix::Fuzz(data);
  return 0;
}
