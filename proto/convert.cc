#include "proto/convert.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "proto/rig_fields.h"

namespace wayfix {
namespace {

static_assert(std::endian::native == std::endian::little, "map chunks are little-endian");
using PackedPoint = std::array<float, 4>;
using RowMajor6d = Eigen::Matrix<double, 6, 6, Eigen::RowMajor>;

// The API's enums follow core's order, after their UNSPECIFIED.
static_assert(static_cast<int>(TrackingState::kLost) + 1 == v1::TRACKING_STATE_LOST);
constexpr v1::WarningCode kLastCoreWarning = v1::WARNING_CODE_GNSS_DISAGREES;
static_assert(static_cast<int>(WarningCode::kGnssDisagrees) + 1 == kLastCoreWarning);

v1::PointConfig PointConfigOf(const OdometryConfig& config) {
  v1::PointConfig points;
  if (config.metres_per_unit) points.set_metres_per_unit(*config.metres_per_unit);
  points.set_min_range_m(config.min_range_m);
  if (config.max_range_m) points.set_max_range_m(*config.max_range_m);
  if (config.crop_box) {
    *points.mutable_crop_box()->mutable_min() = ToProto(config.crop_box->min());
    *points.mutable_crop_box()->mutable_max() = ToProto(config.crop_box->max());
  }
  points.set_elevation_calibrated(!config.estimate_elevation);
  return points;
}

void ReadPointConfig(const v1::PointConfig& points, OdometryConfig& config) {
  if (points.has_metres_per_unit()) config.metres_per_unit = points.metres_per_unit();
  config.min_range_m = points.min_range_m();
  if (points.has_max_range_m()) config.max_range_m = points.max_range_m();
  if (points.has_crop_box()) {
    config.crop_box.emplace(FromProto(points.crop_box().min()), FromProto(points.crop_box().max()));
  }
  config.estimate_elevation = !points.elevation_calibrated();
}

}  // namespace

v1::Vector3 ToProto(const Eigen::Vector3d& vector) {
  v1::Vector3 message;
  message.set_x(vector.x());
  message.set_y(vector.y());
  message.set_z(vector.z());
  return message;
}

Eigen::Vector3d FromProto(const v1::Vector3& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

v1::Pose ToProto(const Pose& pose) {
  v1::Pose message;
  *message.mutable_position() = ToProto(Eigen::Vector3d(pose.translation()));
  const Eigen::Quaterniond rotation(pose.linear());
  v1::Quaternion& orientation = *message.mutable_orientation();
  orientation.set_x(rotation.x());
  orientation.set_y(rotation.y());
  orientation.set_z(rotation.z());
  orientation.set_w(rotation.w());
  return message;
}

absl::StatusOr<Pose> FromProto(const v1::Pose& pose) {
  const Eigen::Vector3d position = FromProto(pose.position());
  if (!(position.norm() <= 1e9)) {
    return absl::InvalidArgumentError("the pose's position must be finite and within 1e9 m");
  }
  if (!pose.has_orientation()) return MakePose(Eigen::Matrix3d::Identity(), position);
  const v1::Quaternion& q = pose.orientation();
  const Eigen::Quaterniond rotation(q.w(), q.x(), q.y(), q.z());
  if (!(std::abs(rotation.norm() - 1) <= 0.01)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the pose's quaternion has length ", rotation.norm(), ", not 1"));
  }
  return MakePose(rotation.normalized().toRotationMatrix(), position);
}

v1::TrackingState ToProto(TrackingState state) {
  return static_cast<v1::TrackingState>(static_cast<int>(state) + 1);
}

v1::Warning ToProto(const Warning& warning) {
  v1::Warning message;
  message.set_code(static_cast<v1::WarningCode>(static_cast<int>(warning.code) + 1));
  message.set_message(warning.message);
  return message;
}

v1::MatchQuality ToProto(const MatchQuality& match) {
  v1::MatchQuality message;
  message.set_points_used(match.points_used);
  message.set_inlier_ratio(match.inlier_ratio);
  message.set_rms_residual_m(match.rms_residual_m);
  message.set_iterations(match.iterations);
  return message;
}

v1::Estimate ToProto(const Estimate& estimate) {
  v1::Estimate message;
  message.set_stamp_ns(estimate.stamp_ns);
  *message.mutable_pose() = ToProto(estimate.T_world_body);
  if (estimate.twist) {
    v1::Twist& twist = *message.mutable_twist();
    *twist.mutable_linear() = ToProto(Eigen::Vector3d(estimate.twist->head<3>()));
    *twist.mutable_angular() = ToProto(Eigen::Vector3d(estimate.twist->tail<3>()));
  }
  if (estimate.covariance) {
    const RowMajor6d rows = *estimate.covariance;
    message.mutable_covariance()->Add(rows.data(), rows.data() + rows.size());
  }
  for (const Vector6d& direction : estimate.weak_directions) {
    message.add_weak_directions()->mutable_values()->Add(direction.data(), direction.data() + 6);
  }
  message.set_state(ToProto(estimate.state));
  message.set_predicted(estimate.predicted);
  message.set_imu_fused(estimate.imu_fused);
  for (const Warning& warning : estimate.warnings) *message.add_warnings() = ToProto(warning);
  message.set_valid_points(estimate.valid_points);
  message.set_dropped_points(estimate.dropped_points);
  if (estimate.match) *message.mutable_match() = ToProto(*estimate.match);
  if (const auto offset = estimate.elevation_offset_deg) message.set_elevation_offset_deg(*offset);
  WriteRigState(estimate, message);
  return message;
}

absl::StatusOr<Estimate> FromProto(const v1::Estimate& estimate) {
  Estimate result;
  result.stamp_ns = estimate.stamp_ns();
  WAYFIX_ASSIGN_OR_RETURN(result.T_world_body, FromProto(estimate.pose()));
  if (estimate.has_twist()) {
    result.twist.emplace() << FromProto(estimate.twist().linear()),
        FromProto(estimate.twist().angular());
  }
  if (estimate.covariance_size() == RowMajor6d::SizeAtCompileTime) {
    result.covariance = RowMajor6d::Map(estimate.covariance().data());
  }
  for (const v1::WeakDirection& direction : estimate.weak_directions()) {
    if (direction.values_size() == 6)
      result.weak_directions.emplace_back(direction.values().data());
  }
  // A newer server may send values that this build does not know. An unknown state counts as lost,
  // and unknown warnings are left out.
  const bool known = estimate.state() > 0 && estimate.state() <= v1::TRACKING_STATE_LOST;
  result.state = known ? static_cast<TrackingState>(estimate.state() - 1) : TrackingState::kLost;
  for (const v1::Warning& warning : estimate.warnings()) {
    if (warning.code() <= 0 || warning.code() > kLastCoreWarning) continue;
    result.warnings.push_back({static_cast<WarningCode>(warning.code() - 1), warning.message()});
  }
  result.predicted = estimate.predicted();
  result.imu_fused = estimate.imu_fused();
  result.valid_points = estimate.valid_points();
  result.dropped_points = estimate.dropped_points();
  if (estimate.has_match()) {
    const v1::MatchQuality& match = estimate.match();
    result.match = {match.points_used(), match.inlier_ratio(), match.rms_residual_m(),
                    match.iterations()};
  }
  if (estimate.has_elevation_offset_deg()) {
    result.elevation_offset_deg = estimate.elevation_offset_deg();
  }
  WAYFIX_RETURN_IF_ERROR(ReadRigState(estimate, result));
  return result;
}

v1::ImuSample ToProto(const ImuSample& sample) {
  v1::ImuSample message;
  message.set_stamp_ns(sample.stamp_ns);
  *message.mutable_gyro() = ToProto(sample.gyro);
  *message.mutable_accel() = ToProto(sample.accel);
  return message;
}

ImuSample FromProto(const v1::ImuSample& sample, const v1::ImuConfig& config) {
  ImuSample result{sample.stamp_ns(), FromProto(sample.gyro()), FromProto(sample.accel())};
  if (config.gyro_unit() == v1::GYRO_UNIT_DEGREES_PER_SECOND) result.gyro *= std::numbers::pi / 180;
  if (config.accel_unit() == v1::ACCEL_UNIT_STANDARD_GRAVITY) result.accel *= kStandardGravity;
  return result;
}

v1::SessionConfig ToProto(const OdometryConfig& config) {
  v1::SessionConfig message;
  message.set_method(config.method);
  message.mutable_options()->insert(config.options.begin(), config.options.end());
  *message.mutable_sensor_mounting() = ToProto(config.T_body_sensor);
  if (config.T_body_imu) *message.mutable_imu()->mutable_mounting() = ToProto(*config.T_body_imu);
  message.mutable_imu()->set_clock_offset_ns(config.imu_clock_offset_ns);
  message.set_threads(config.threads);
  *message.mutable_points() = PointConfigOf(config);
  WriteRigConfig(config, message);
  return message;
}

absl::StatusOr<OdometryConfig> FromProto(const v1::SessionConfig& config) {
  const v1::ImuConfig& imu = config.imu();
  if (!v1::GyroUnit_IsValid(imu.gyro_unit()) || !v1::AccelUnit_IsValid(imu.accel_unit())) {
    return absl::InvalidArgumentError("unknown imu.gyro_unit or imu.accel_unit");
  }
  OdometryConfig result;
  if (!config.method().empty()) result.method = config.method();
  for (const auto& [name, value] : config.options()) result.options[name] = value;
  WAYFIX_ASSIGN_OR_RETURN(result.T_body_sensor,
                          ReadMounting("sensor_mounting", config.sensor_mounting()));
  if (imu.has_mounting()) {
    WAYFIX_ASSIGN_OR_RETURN(result.T_body_imu, ReadMounting("imu.mounting", imu.mounting()));
  }
  result.imu_clock_offset_ns = imu.clock_offset_ns();
  result.threads = static_cast<int>(std::clamp(config.threads(), 1U, 1U << 16));
  ReadPointConfig(config.points(), result);
  WAYFIX_RETURN_IF_ERROR(ReadRigConfig(config, result));
  return result;
}

v1::MapChunk ToProto(std::span<const MapPoint> points) {
  v1::MapChunk chunk;
  if (points.empty()) return chunk;
  const Eigen::Vector3d origin = points.front().position().array().round();
  *chunk.mutable_origin() = ToProto(origin);
  std::string& bytes = *chunk.mutable_points();
  bytes.resize(points.size() * sizeof(PackedPoint));
  for (size_t i = 0; i < points.size(); ++i) {
    const Eigen::Vector3f local = (points[i].position() - origin).cast<float>();
    const PackedPoint packed = {local.x(), local.y(), local.z(), points[i].intensity};
    std::memcpy(&bytes[i * sizeof packed], packed.data(), sizeof packed);
  }
  return chunk;
}

absl::Status AppendPoints(const v1::MapChunk& chunk, MapCloud& points) {
  const std::string& bytes = chunk.points();
  if (bytes.size() % sizeof(PackedPoint) != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("a map chunk has ", bytes.size(), " bytes, not a multiple of 16"));
  }
  const Eigen::Vector3d origin = FromProto(chunk.origin());
  for (size_t at = 0; at < bytes.size(); at += sizeof(PackedPoint)) {
    PackedPoint packed;
    std::memcpy(packed.data(), &bytes[at], sizeof packed);
    const MapPoint point{origin.x() + packed[0], origin.y() + packed[1], origin.z() + packed[2],
                         packed[3]};
    if (!point.position().allFinite() || !std::isfinite(point.intensity)) {
      return absl::InvalidArgumentError("a map chunk has a point that is not finite");
    }
    points.push_back(point);
  }
  return absl::OkStatus();
}

}  // namespace wayfix
