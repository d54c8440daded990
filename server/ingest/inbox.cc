#include "server/ingest/inbox.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

// Room for several seconds of an IMU that sends each sample alone.
constexpr size_t kMaxInputs = 4096;
// If the vehicle is already moving at the start, odometry needs consecutive scans to find its
// speed.
constexpr size_t kScansKeptAtStart = 3;

// A scan that has waited this long keeps half of its points, and after three times as long a
// quarter. On a core that keeps up, scans that arrive together wait for less.
constexpr absl::Duration kOverloadWait = absl::Milliseconds(60);

uint32_t ThinningAfter(absl::Duration wait) {
  if (wait < kOverloadWait) return 0;
  return wait < 3 * kOverloadWait ? 2 : 4;
}

bool IsWaitingScan(const Input& input) {
  const auto* scan = std::get_if<ScanInput>(&input.kind);
  return scan != nullptr && !scan->refusal;
}

}  // namespace

void Inbox::Push(Input input) {
  if (IsWaitingScan(input) && ++pushed_scans_ <= kScansKeptAtStart) {
    keep_through_ = std::max(keep_through_, input.sequence);
  }
  Count(inputs_.emplace_back(std::move(input)), +1);
  while (droppable_scans_ > limits_.max_queued_scans ||
         (droppable_scans_ > 1 && droppable_bytes_ > limits_.max_scan_bytes)) {
    Input& oldest = *std::ranges::find_if(inputs_, [this](const Input& waiting) {
      return IsWaitingScan(waiting) && waiting.sequence > keep_through_;
    });
    Count(oldest, -1);
    std::get<ScanInput>(oldest.kind)
        .Refuse(v1::REFUSAL_REASON_DROPPED,
                absl::StrCat("dropped for newer scans: the server is behind, and "
                             "limits.max_queued_scans is ",
                             limits_.max_queued_scans));
  }
}

std::optional<Input> Inbox::Pop() {
  if (inputs_.empty()) return std::nullopt;
  Count(inputs_.front(), -1);
  std::optional<Input> input = std::move(inputs_.front());
  inputs_.pop_front();
  auto* scan = std::get_if<ScanInput>(&input->kind);
  if (scan != nullptr && scan->sampled() && input->sequence > keep_through_) {
    scan->thinning = ThinningAfter(SteadyNow() - input->arrival);
  }
  return input;
}

bool Inbox::full() const {
  return kept_scans_ >= limits_.max_queued_scans || kept_bytes_ >= limits_.max_scan_bytes ||
         inputs_.size() >= kMaxInputs;
}

void Inbox::Count(const Input& input, int sign) {
  if (IsWaitingScan(input)) {
    const bool droppable = input.sequence > keep_through_;
    (droppable ? droppable_scans_ : kept_scans_) += sign;
    (droppable ? droppable_bytes_ : kept_bytes_) += sign * input.bytes;
  } else if (!std::holds_alternative<ScanInput>(input.kind)) {
    kept_bytes_ += sign * input.bytes;
  }
}

}  // namespace wayfix
