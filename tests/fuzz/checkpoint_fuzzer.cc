// Links: wayfix_sessions wayfix_durability wayfix_codec
//
// Damages real checkpoints of every method and mends their checksums, so that the damage reaches
// the readers behind them. Loading must refuse it, or give a session that can be read and saved.

#include <fuzzer/FuzzedDataProvider.h>

#include "core/odometry/checkpoint.h"
#include "server/sessions/input_processor.h"
#include "tests/fuzz/room.h"

namespace wayfix {
namespace {

ProcessorContext Context() {
  static Metrics metrics;
  return {.metrics = &metrics};
}

std::vector<SessionCheckpoint> MakeCheckpoints() {
  std::vector<SessionCheckpoint> checkpoints;
  for (const std::string& method : MethodNames()) {
    SessionCheckpoint start;
    start.summary.mutable_config()->set_method(method);
    const std::unique_ptr<InputProcessor> processor = *InputProcessor::Create(start, Context());
    for (uint64_t index = 0; index < 4; ++index) {
      const auto stamp_ns = static_cast<int64_t>(index) * 100'000'000;
      v1::ImuBatch batch;
      for (int64_t offset_ns = 20'000'000; offset_ns <= 100'000'000; offset_ns += 20'000'000) {
        v1::ImuSample& sample = *batch.add_samples();
        sample.set_stamp_ns(stamp_ns + offset_ns);
        sample.mutable_accel()->set_z(9.8);
      }
      const ScanInput scan{stamp_ns, {ToChunk(RoomScan(index), stamp_ns)}};
      processor->Process({.sequence = 2 * index + 1, .kind = batch}).IgnoreError();
      processor->Process({.sequence = 2 * index + 2, .kind = scan}).IgnoreError();
    }
    checkpoints.push_back(processor->Save());
  }
  return checkpoints;
}

void Damage(std::string& bytes, FuzzedDataProvider& data) {
  bytes.resize(bytes.size() - sizeof(uint64_t));
  while (data.remaining_bytes() > 0 && !bytes.empty()) {
    // Counts and small fields gather at both ends, around the bulk of the map.
    const size_t reach = data.ConsumeBool() ? bytes.size() : std::min<size_t>(bytes.size(), 2048);
    const auto offset = data.ConsumeIntegralInRange<size_t>(0, reach - 1);
    const size_t at = data.ConsumeBool() ? offset : bytes.size() - 1 - offset;
    const std::string patch = data.ConsumeBytesAsString(data.ConsumeIntegralInRange(0, 8));
    bytes.replace(at, patch.empty() ? data.ConsumeIntegral<uint16_t>() : patch.size(), patch);
  }
  SealCheckpoint(bytes);
}

void Fuzz(FuzzedDataProvider& data) {
  static const std::vector<SessionCheckpoint> originals = MakeCheckpoints();
  SessionCheckpoint checkpoint = originals[data.ConsumeIntegral<uint8_t>() % originals.size()];
  const bool inside = data.ConsumeBool();
  if (inside) Damage(checkpoint.odometry, data);
  std::string bytes = EncodeCheckpoint(std::move(checkpoint));
  if (!inside) Damage(bytes, data);

  absl::StatusOr<SessionCheckpoint> decoded = DecodeCheckpoint(bytes);
  if (!decoded.ok()) return;
  decoded->summary.mutable_config()->clear_map_name();  // There is no store here.
  const auto processor = InputProcessor::Create(*std::move(decoded), Context());
  if (!processor.ok()) return;
  (*processor)->Map(/*segment=*/0, /*working_map_only=*/false).IgnoreError();
  if (!DecodeCheckpoint(EncodeCheckpoint((*processor)->Save())).ok()) std::abort();
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  FuzzedDataProvider data(bytes, size);
  wayfix::Fuzz(data);
  return 0;
}
