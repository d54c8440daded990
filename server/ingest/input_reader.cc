#include "server/ingest/input_reader.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

// The store counts in int64.
constexpr uint64_t kMaxSequence = uint64_t{1} << 62;
// Each chunk that is kept counts as at least this many bytes, so that tiny ones are bounded too.
constexpr size_t kChunkOverheadBytes = 128;

template <class... Parts>
absl::Status Broken(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

}  // namespace

absl::StatusOr<std::optional<Input>> InputReader::Read(v1::TrackRequest request) {
  const uint64_t sequence = request.sequence() == 0 ? due_ : request.sequence();
  if (absl::Status order = CheckOrder(request, sequence); !order.ok()) {
    metrics_->CountRefusal("protocol");
    return order;
  }
  if (chunks_read_ == 0) input_ = {.sequence = sequence};
  due_ = sequence;
  const size_t bytes = request.ByteSizeLong();
  input_.bytes += bytes;
  metrics_->Count(Counter::kReceivedBytes, bytes);

  if (request.has_scan_chunk()) {
    const bool more = request.scan_chunk().more();
    AddChunk(std::move(*request.mutable_scan_chunk()));
    if (more) return std::nullopt;
  } else if (request.has_imu_batch()) {
    const size_t samples = request.imu_batch().samples_size();
    if (samples > limits_.max_imu_backlog) {
      return metrics_->Exceeded(Limit::kMaxImuBacklog, limits_.max_imu_backlog,
                                absl::StrCat("a batch of ", samples, " IMU samples"));
    }
    input_.kind = std::move(*request.mutable_imu_batch());
  } else if (request.has_rig_batch()) {
    const size_t samples = request.rig_batch().wheels_size() + request.rig_batch().fixes_size();
    if (samples > limits_.max_imu_backlog) {
      return metrics_->Exceeded(Limit::kMaxImuBacklog, limits_.max_imu_backlog,
                                absl::StrCat("a batch of ", samples, " wheel samples and fixes"));
    }
    input_.kind = std::move(*request.mutable_rig_batch());
  } else if (request.has_reset()) {
    input_.kind = request.reset();
  } else {
    input_.kind = v1::Finish();
  }
  chunks_read_ = 0;
  ++due_;
  input_.arrival = SteadyNow();
  return std::move(input_);
}

absl::Status InputReader::CheckEnd() const {
  if (chunks_read_ == 0) return absl::OkStatus();
  return Broken("the stream ended before chunk ", chunks_read_, " of scan ", due_);
}

absl::Status InputReader::CheckOrder(const v1::TrackRequest& request, uint64_t sequence) const {
  if (request.has_open()) return Broken("'open' must come once, as the stream's first message");
  if (request.kind_case() == v1::TrackRequest::KIND_NOT_SET) {
    return Broken("a message is empty, or of a kind that this server does not know");
  }
  if (sequence < due_) {
    return Broken("input ", sequence, " is out of order: ", due_, " is due");
  }
  if (sequence > kMaxSequence) return Broken("sequence number ", sequence, " is beyond 2^62");
  if (chunks_read_ > 0 && (!request.has_scan_chunk() || sequence != due_)) {
    return Broken("a message is out of order: chunk ", chunks_read_, " of scan ", due_, " is due");
  }
  if (!request.has_scan_chunk()) return absl::OkStatus();

  const v1::ScanChunk& chunk = request.scan_chunk();
  if (chunk.index() != chunks_read_) {
    return Broken("chunk ", chunk.index(), " of scan ", sequence, " is out of order: chunk ",
                  chunks_read_, " is due");
  }
  if (chunks_read_ > 0 && chunk.stamp_ns() != std::get<ScanInput>(input_.kind).stamp_ns) {
    return Broken("the chunks of scan ", sequence, " differ in their stamp");
  }
  if (chunks_read_ > 0 && chunk.lidar() != std::get<ScanInput>(input_.kind).lidar) {
    return Broken("the chunks of scan ", sequence, " differ in their LiDAR");
  }
  return absl::OkStatus();
}

void InputReader::AddChunk(v1::ScanChunk chunk) {
  auto& scan = std::get<ScanInput>(input_.kind);
  scan.stamp_ns = chunk.stamp_ns();
  scan.lidar = chunk.lidar();
  if (chunks_read_ == 0) scan.thinning = chunk.thinning();
  ++chunks_read_;
  if (scan.refusal) return;

  const size_t size = chunk.points().size();
  absl::Status excess;
  if (size > limits_.max_chunk_bytes) {
    excess = metrics_->Exceeded(Limit::kMaxChunkBytes, limits_.max_chunk_bytes,
                                absl::StrCat("a chunk of ", size, " bytes"));
  } else if (std::max(input_.bytes, scan.chunks.size() * kChunkOverheadBytes) >
             limits_.max_scan_bytes) {
    excess = metrics_->Exceeded(Limit::kMaxScanBytes, limits_.max_scan_bytes, "the scan");
  }

  if (!excess.ok()) {
    scan.Refuse(v1::REFUSAL_REASON_TOO_LARGE, std::string(excess.message()));
  } else if (chunk.dropped()) {
    scan.Refuse(v1::REFUSAL_REASON_DROPPED, "the scan was dropped before the stream resumed");
  } else if (size > 0) {
    scan.chunks.push_back(std::move(chunk));
  }
}

}  // namespace wayfix
