#include "server/maps/drive_submaps.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/mapping/submap_codec.h"
#include "server/compression/columns.h"

namespace wayfix {
namespace {

void TransferRecord(Archive& archive, DriveSubmap& record, std::string& encoded) {
  archive.BeginState("drive submap", /*newest_version=*/1);
  archive(record.segment, record.sequences, encoded);
}

std::string PackSubmap(DriveSubmap record) {
  std::string encoded = EncodeSubmap(record.submap), bytes;
  Archive archive(&bytes);
  TransferRecord(archive, record, encoded);
  // Most of it is points of three bytes, so each column of such records holds one of their fields.
  constexpr size_t kRecordBytes = 12;
  return CompressRecords(bytes, bytes.size() / kRecordBytes, kRecordBytes);
}

std::string Explain(DriveSubmaps::Lack lack) {
  switch (lack) {
    case DriveSubmaps::Lack::kNone:
      break;
    case DriveSubmaps::Lack::kOlderRelease:
      return "the drive was begun by an older release, which kept no submaps";
    case DriveSubmaps::Lack::kInSavedMap:
      return "a drive in a saved map keeps submaps only if it stores its whole map";
    case DriveSubmaps::Lack::kTooLong:
      return absl::StrCat("the drive is too long: its submaps exceed ",
                          DriveSubmaps::kMaxBytes >> 20, " MiB");
    case DriveSubmaps::Lack::kStoreWasAway:
      return "submaps of the drive were lost while the store was away";
  }
  return "";
}

}  // namespace

absl::StatusOr<DriveSubmap> UnpackSubmap(std::string_view data) {
  const std::optional<std::string> bytes = DecompressColumns(data);
  if (!bytes) return absl::DataLossError("a stored submap is damaged");
  DriveSubmap record;
  std::string encoded;
  Archive archive{std::string_view(*bytes)};
  TransferRecord(archive, record, encoded);
  WAYFIX_RETURN_IF_ERROR(archive.Finish());
  WAYFIX_ASSIGN_OR_RETURN(record.submap, DecodeSubmap(encoded));
  if (record.sequences.size() == record.submap.poses.size()) return record;
  return absl::DataLossError("a stored submap has not one sequence number for each pose");
}

void DriveSubmaps::Add(uint64_t sequence, const Estimate& estimate, const Cloud& scan) {
  Keep(builder_.Add(estimate, scan));
  sequences_.push_back(sequence);
}

void DriveSubmaps::Close() { Keep(builder_.Break()); }

void DriveSubmaps::EndSegment() {
  Close();
  ++segment_;
}

void DriveSubmaps::Keep(std::optional<Submap> submap) {
  if (!submap || !recording()) return;
  pending_.push_back(
      {++finished_, PackSubmap({segment_, std::exchange(sequences_, {}), *std::move(submap)})});
  bytes_ += pending_.back().data.size();
  size_t pending_bytes = 0;
  for (const SubmapRecord& record : pending_) pending_bytes += record.data.size();
  if (bytes_ > kMaxBytes) lack_ = Lack::kTooLong;
  if (pending_bytes > kMaxPendingBytes) lack_ = Lack::kStoreWasAway;
  if (!recording()) pending_.clear();
}

void DriveSubmaps::Confirm(int64_t last_number) {
  std::erase_if(pending_, [&](const SubmapRecord& record) { return record.number <= last_number; });
}

SubmapView DriveSubmaps::View(bool with_unfinished) const {
  if (!recording()) return {.unavailable = Explain(lack_)};
  SubmapView view{.stored = finished_ - std::ssize(pending_), .pending = pending_};
  std::optional<Submap> open = with_unfinished ? builder_.Unfinished() : std::nullopt;
  if (open && open->poses.size() == sequences_.size()) {
    view.unfinished = {segment_, sequences_, *std::move(open)};
  }
  return view;
}

void DriveSubmaps::Transfer(Archive& archive) {
  archive.BeginState("drive submaps", /*newest_version=*/1);
  archive(lack_, segment_, sequences_, finished_, bytes_, builder_);
  archive.Require(lack_ <= Lack::kStoreWasAway && finished_ >= 0 &&
                      finished_ <= static_cast<int64_t>(kMaxBytes),
                  "count of submaps");
}

}  // namespace wayfix
