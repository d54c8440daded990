#pragma once

#include <string_view>

#include "server/config/config.h"
#include "server/ingest/transport.h"

namespace wayfix {

// Builds the messages that a vehicle receives, and queues them on its transport. No call blocks.
class Replies {
 public:
  explicit Replies(Transport* transport) : transport_(*transport) {}

  void SendOpened(const v1::Session& summary, const ServerLimits& limits);
  void SendResult(v1::ScanResult result);
  void SendPrediction(v1::Estimate prediction);
  // `store_error` is empty if the checkpoint was written.
  void SendAcknowledgement(uint64_t durable_sequence, std::string_view store_error);
  void SendFinished(const v1::Session& summary);

 private:
  Transport& transport_;
};

}  // namespace wayfix
