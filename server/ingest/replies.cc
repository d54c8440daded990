#include "server/ingest/replies.h"

#include "server/ingest/limits.h"

namespace wayfix {

void Replies::SendOpened(const v1::Session& summary, const ServerLimits& limits) {
  v1::TrackResponse response;
  v1::Opened& opened = *response.mutable_opened();
  opened.set_session_id(summary.session_id());
  opened.set_next_sequence(summary.sequence() + 1);
  opened.set_durable_sequence(summary.durable_sequence());
  *opened.mutable_limits() = ToProto(limits);
  opened.add_features(v1::FEATURE_RIG);
  transport_.Write(std::move(response));
}

void Replies::SendResult(v1::ScanResult result) {
  v1::TrackResponse response;
  *response.mutable_result() = std::move(result);
  transport_.Write(std::move(response));
}

void Replies::SendPrediction(v1::Estimate prediction) {
  v1::TrackResponse response;
  *response.mutable_prediction() = std::move(prediction);
  transport_.Write(std::move(response));
}

void Replies::SendAcknowledgement(uint64_t durable_sequence, std::string_view store_error) {
  v1::TrackResponse response;
  v1::Acknowledgement& acknowledgement = *response.mutable_acknowledgement();
  acknowledgement.set_durable_sequence(durable_sequence);
  acknowledgement.set_store_error(std::string(store_error));
  transport_.Write(std::move(response));
}

void Replies::SendFinished(const v1::Session& summary) {
  v1::TrackResponse response;
  *response.mutable_finished()->mutable_session() = summary;
  transport_.Write(std::move(response));
}

}  // namespace wayfix
