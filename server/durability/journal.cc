#include "server/durability/journal.h"

#include <algorithm>

#include "server/durability/stored.h"

namespace wayfix {
namespace {

// Kept although stored, so that watchers and short outages are served from memory.
constexpr size_t kRecentResults = 128;
// An hour at 10 Hz, in about 25 MB.
constexpr size_t kMaxResults = 36000;

}  // namespace

Journal::Journal(const v1::Session& summary)
    : summary_(std::make_shared<v1::Session>(summary)),
      floor_(summary.sequence()),
      stored_(summary.sequence()) {}

void Journal::Publish(const v1::Session& summary) {
  SummaryPtr copy = std::make_shared<v1::Session>(summary);
  const absl::MutexLock lock(&mutex_);
  summary_.swap(copy);
}

SummaryPtr Journal::summary() const {
  const absl::MutexLock lock(&mutex_);
  return summary_;
}

bool Journal::Append(const v1::ScanResult& result) {
  PoseRecord record{static_cast<int64_t>(result.sequence()), result.scan_stamp_ns(), Pack(result)};
  const absl::MutexLock lock(&mutex_);
  results_.push_back(std::move(record));
  if (results_.size() <= kMaxResults) return true;
  DropOldest();
  return floor_ <= stored_;
}

Journal::Tail Journal::After(uint64_t sequence, size_t limit) const {
  const absl::MutexLock lock(&mutex_);
  return {floor_, Copy(sequence, kMaxInt64, limit)};
}

std::vector<PoseRecord> Journal::Unstored(uint64_t through) const {
  const absl::MutexLock lock(&mutex_);
  return Copy(stored_, through, kMaxResults);
}

void Journal::MarkStored(uint64_t through) {
  const absl::MutexLock lock(&mutex_);
  stored_ = through;
  while (results_.size() > kRecentResults && std::cmp_less_equal(results_[0].sequence, through)) {
    DropOldest();
  }
}

std::vector<PoseRecord> Journal::Copy(uint64_t after, uint64_t through, size_t limit) const {
  const auto sequence = [](const PoseRecord& record) -> uint64_t { return record.sequence; };
  const auto first = std::ranges::upper_bound(results_, after, {}, sequence);
  const auto last = std::ranges::upper_bound(first, results_.end(), through, {}, sequence);
  return {first, first + std::min<size_t>(last - first, limit)};
}

void Journal::DropOldest() {
  floor_ = results_.front().sequence;
  results_.pop_front();
}

}  // namespace wayfix
