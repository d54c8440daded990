#include "client/sdk/track_call.h"

#include <grpcpp/channel.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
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

}  // namespace

struct TrackCall::Grpc {
  std::unique_ptr<v1::VehicleService::Stub> stub;
  grpc::ClientContext context;
  std::unique_ptr<grpc::ClientReaderWriter<v1::TrackRequest, v1::TrackResponse>> stream;
};

TrackCall::TrackCall(const Connection& connection, const std::string& vehicle_id)
    : connection_(connection), grpc_(std::make_unique<Grpc>()) {
  grpc_->stub = v1::VehicleService::NewStub(connection.NewChannel());
  connection.Authorize(grpc_->context);
  grpc_->context.AddMetadata("wayfix-vehicle-id",
                             PercentEncoded(vehicle_id.substr(0, kMaxIdBytes)));
}

TrackCall::~TrackCall() = default;

void TrackCall::Start() { grpc_->stream = grpc_->stub->Track(&grpc_->context); }
bool TrackCall::Write(const v1::TrackRequest& request) { return grpc_->stream->Write(request); }
bool TrackCall::Read(v1::TrackResponse& response) { return grpc_->stream->Read(&response); }
absl::Status TrackCall::Finish() { return connection_.Explain(grpc_->stream->Finish()); }
void TrackCall::Cancel() { grpc_->context.TryCancel(); }

}  // namespace wayfix
