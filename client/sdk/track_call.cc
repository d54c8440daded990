#include "client/sdk/track_call.h"

#include <grpcpp/channel.h>

#include <mutex>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/synchronization/notification.h"
#include "proto/heartbeat.h"
#include "wayfix/v1/vehicle.grpc.pb.h"

namespace wayfix {
namespace {

// Longer than any valid id, and short enough that the server gets to say what is wrong with it.
constexpr size_t kMaxIdBytes = 256;

std::string PercentEncoded(const std::string& text) {
  std::string encoded;
  for (const unsigned char c : text) {
    if (absl::ascii_isalnum(c) || c == '-' || c == '.' || c == '_' || c == '~') {
      encoded += static_cast<char>(c);
    } else {
      absl::StrAppendFormat(&encoded, "%%%02X", c);
    }
  }
  return encoded;
}

// Infinite if the server takes no heartbeats. Call it once a response has come.
absl::Duration HeartbeatInterval(const grpc::ClientContext& context) {
  const auto& metadata = context.GetServerInitialMetadata();
  const auto found = metadata.find(kHeartbeatKey);
  int ms = 0;
  if (found == metadata.end() ||
      !absl::SimpleAtoi({found->second.data(), found->second.size()}, &ms) || ms <= 0) {
    return absl::InfiniteDuration();
  }
  return absl::Milliseconds(ms);
}

}  // namespace

struct TrackCall::Grpc {
  std::unique_ptr<v1::VehicleService::Stub> stub;
  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<v1::TrackRequest, v1::TrackResponse>> stream;
  std::mutex writing;        // Also guards the next two.
  bool wrote = false;        // Since the last beat.
  bool sent_finish = false;  // The server reads nothing after that.
  absl::Notification finishing;
  std::thread heart;

  void Beat(absl::Duration interval) {
    while (!finishing.WaitForNotificationWithTimeout(interval)) {
      const std::scoped_lock lock(writing);
      if (std::exchange(wrote, false)) continue;
      if (sent_finish || !stream->Write({})) return;
    }
  }

  void StopBeating() {
    if (!heart.joinable()) return;
    finishing.Notify();
    heart.join();
  }
};

TrackCall::TrackCall(const Connection& connection, const std::string& vehicle_id)
    : connection_(connection), grpc_(std::make_unique<Grpc>()) {
  grpc_->stub = v1::VehicleService::NewStub(connection.NewChannel());
  connection.Authorize(grpc_->context);
  grpc_->context.AddMetadata("wayfix-vehicle-id",
                             PercentEncoded(vehicle_id.substr(0, kMaxIdBytes)));
  grpc_->context.AddMetadata(kHeartbeatKey, "any");
}

TrackCall::~TrackCall() {
  if (grpc_->heart.joinable()) Cancel();
  grpc_->StopBeating();
}

void TrackCall::Start() { grpc_->stream = grpc_->stub->Track(&grpc_->context); }

bool TrackCall::Write(const v1::TrackRequest& request, bool more) {
  const std::scoped_lock lock(grpc_->writing);
  grpc_->wrote = true;
  grpc_->sent_finish |= request.has_finish();
  grpc::WriteOptions options;
  if (more) options.set_buffer_hint();
  return grpc_->stream->Write(request, options);
}

bool TrackCall::Read(v1::TrackResponse& response) {
  if (!grpc_->stream->Read(&response)) return false;
  if (!grpc_->heart.joinable()) {
    grpc_->heart = std::thread(&Grpc::Beat, grpc_.get(), HeartbeatInterval(grpc_->context));
  }
  return true;
}

absl::Status TrackCall::Finish() {
  grpc_->StopBeating();
  return connection_.Explain(grpc_->stream->Finish());
}

void TrackCall::Cancel() { grpc_->context.TryCancel(); }

}  // namespace wayfix
