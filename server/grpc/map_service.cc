#include "core/base/status.h"
#include "server/grpc/services.h"
#include "server/maps/saved_maps.h"
#include "wayfix/v1/maps.grpc.pb.h"

namespace wayfix {
namespace {

// Reads a message only once the previous one has been taken, so the store sets the pace.
class UploadReactor final : public grpc::ServerReadReactor<v1::UploadMapRequest> {
 public:
  UploadReactor(const CallContext& context, grpc::CallbackServerContext* rpc, SavedMaps* maps,
                v1::UploadMapResponse* response)
      : context_(context), rpc_(rpc), maps_(maps), response_(response) {
    context_.pool->Post([this] { ReadOn(Open()); });
  }

 private:
  void OnReadDone(bool ok) override {
    context_.pool->Post([this, ok] { ok ? ReadOn(upload_->Add(request_)) : End(Publish()); });
  }
  void OnDone() override { delete this; }

  absl::Status Open() {
    WAYFIX_ASSIGN_OR_RETURN(const Caller caller,
                            context_.access->Authenticate(Authorization(*rpc_)));
    WAYFIX_ASSIGN_OR_RETURN(upload_, maps_->UploadMap(caller));
    return absl::OkStatus();
  }
  absl::Status Publish() {
    if (rpc_->IsCancelled()) return absl::CancelledError();
    WAYFIX_ASSIGN_OR_RETURN(*response_, upload_->Finish());
    return absl::OkStatus();
  }
  void ReadOn(const absl::Status& status) { status.ok() ? StartRead(&request_) : End(status); }
  void End(const absl::Status& status) {
    upload_.reset();  // Clears up before the caller hears of the end.
    context_.metrics->CountDenial(status);
    Finish(ToGrpc(status));
  }

  const CallContext context_;
  grpc::CallbackServerContext* const rpc_;
  SavedMaps* const maps_;
  v1::UploadMapResponse* const response_;
  std::unique_ptr<MapUpload> upload_;
  v1::UploadMapRequest request_;
};

class MapService final : public v1::MapService::CallbackService {
 public:
  MapService(const CallContext& context, SavedMaps* maps) : context_(context), calls_(maps) {}

  WAYFIX_UNARY(SaveMap)
  WAYFIX_FEED(MergeMap)
  WAYFIX_UNARY(ListMaps)
  WAYFIX_UNARY(GetMap)
  WAYFIX_FEED(DownloadMap)
  WAYFIX_UNARY(DeleteMap)
  grpc::ServerReadReactor<v1::UploadMapRequest>* UploadMap(
      grpc::CallbackServerContext* rpc, v1::UploadMapResponse* response) override {
    return new UploadReactor(context_, rpc, calls_, response);
  }

 private:
  using Calls = SavedMaps;
  const CallContext context_;
  Calls* const calls_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeMapService(const CallContext& context, SavedMaps* maps) {
  return std::make_unique<MapService>(context, maps);
}

}  // namespace wayfix
