#include "server/ingest/replies.h"

#include "proto/codec/point_codec.h"
#include "server/ingest/limits.h"

namespace wayfix {
namespace {

// Zero if a vehicle's sample would not serve the session: its method wants other points, or it
// leaves out the distant ones that a sample favours, or it joins the scans of several LiDARs.
uint32_t SamplePointsFor(const v1::SessionConfig& config) {
  const v1::PointConfig& points = config.points();
  const bool serves = config.method() == "adaptive" && !config.options().contains("points") &&
                      !config.options().contains("cell_size_m") && config.lidars_size() == 0 &&
                      !points.has_max_range_m() &&
                      (!points.has_metres_per_unit() || points.metres_per_unit() == 1);
  return serves ? kSamplePoints : 0;
}

}  // namespace

void Replies::SendOpened(const v1::Session& summary, const ServerLimits& limits) {
  v1::TrackResponse response;
  v1::Opened& opened = *response.mutable_opened();
  opened.set_session_id(summary.session_id());
  opened.set_next_sequence(summary.sequence() + 1);
  opened.set_durable_sequence(summary.durable_sequence());
  *opened.mutable_limits() = ToProto(limits);
  opened.add_features(v1::FEATURE_RIG);
  opened.set_sample_points(SamplePointsFor(summary.config()));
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
