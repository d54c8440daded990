#pragma once

// Conversions between messages and core types. Those that take a peer's input check it.

#include <span>

#include "absl/status/statusor.h"
#include "core/estimate.h"
#include "core/odometry.h"
#include "wayfix/v1/session.pb.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

v1::Vector3 ToProto(const Eigen::Vector3d& vector);
Eigen::Vector3d FromProto(const v1::Vector3& vector);

// A pose travels as a quaternion, so the round trip may change its last bits.
v1::Pose ToProto(const Pose& pose);
// Refuses what is not finite, a position beyond 1e9 m, and a quaternion that is not of unit length.
absl::StatusOr<Pose> FromProto(const v1::Pose& pose);

v1::TrackingState ToProto(TrackingState state);
v1::Warning ToProto(const Warning& warning);
v1::MatchQuality ToProto(const MatchQuality& match);

// Stage times are not part of the message: they go in v1::Timing. Core's estimate has no
// pose in a map or on Earth.
v1::Estimate ToProto(const Estimate& estimate);
absl::StatusOr<Estimate> FromProto(const v1::Estimate& estimate);

// In SI units.
v1::ImuSample ToProto(const ImuSample& sample);
// From the units that `config` declares.
ImuSample FromProto(const v1::ImuSample& sample, const v1::ImuConfig& config);

// FromProto(ToProto(config)) is what a server runs. Run the same to get its poses bit for bit.
v1::SessionConfig ToProto(const OdometryConfig& config);
// Checks mountings and units. Odometry::Create checks the method and its options.
absl::StatusOr<OdometryConfig> FromProto(const v1::SessionConfig& config);

// The most points that a sender puts in one chunk: 1 MiB.
inline constexpr size_t kMapChunkPoints = 65536;
// Positions stay within 1 mm while the points lie within 16 km of the first. Weights are lost.
v1::MapChunk ToProto(std::span<const MapPoint> points);
// Appends the chunk's points to `points`. Refuses a partial point, and one that is not finite.
absl::Status AppendPoints(const v1::MapChunk& chunk, MapCloud& points);

}  // namespace wayfix
