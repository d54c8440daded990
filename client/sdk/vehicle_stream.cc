#include "client/sdk/vehicle_stream.h"

#include "client/sdk/resuming_stream.h"
#include "core/base/status.h"

namespace wayfix {

absl::StatusOr<std::unique_ptr<VehicleStream>> VehicleStream::Open(const Connection& connection,
                                                                   VehicleOptions options) {
  if (options.buffer_bytes == 0) return absl::InvalidArgumentError("the buffer must not be empty");
  auto stream = std::make_unique<ResumingStream>(connection, std::move(options));
  WAYFIX_RETURN_IF_ERROR(stream->AwaitOpened());
  return stream;
}

}  // namespace wayfix
