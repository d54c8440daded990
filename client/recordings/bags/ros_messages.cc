#include "client/recordings/bags/ros_messages.h"

#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "client/recordings/bags/decompress.h"
#include "client/recordings/bags/draco_cloud.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr size_t kCdrHeaderBytes = 4;

// Reads ROS 1's serialization, or CDR, which also aligns each number and ends strings with a NUL.
class MessageReader {
 public:
  // Unpacks `bytes` in place if they are compressed. They must outlive the reader.
  static absl::StatusOr<MessageReader> Open(const BagTopic& topic, std::string& bytes) {
    if (topic.encoding != "cdr") return MessageReader(bytes, false, false);
    if (IsZstd(bytes)) {
      const std::string packed = std::move(bytes);
      bytes = {};
      WAYFIX_RETURN_IF_ERROR(Decompress("zstd", packed, kMaxChunkBytes, bytes));
    }
    if (bytes.size() < kCdrHeaderBytes || bytes[0] != 0 || (bytes[1] != 0 && bytes[1] != 1)) {
      return Malformed("it is not in plain CDR");
    }
    return MessageReader(absl::string_view(bytes).substr(kCdrHeaderBytes), true, bytes[1] == 0);
  }

  bool cdr() const { return cdr_; }
  bool big_endian() const { return big_endian_; }
  bool ok() const { return reader_.ok(); }
  absl::Status status() const {
    return ok() ? absl::OkStatus() : Malformed("it is cut short or damaged");
  }

  absl::string_view Bytes(uint64_t count) { return reader_.Bytes(count); }
  template <class T>
  T Number() {
    if (cdr_) reader_.Bytes(-reader_.position() % sizeof(T));
    return reader_.Number<T>();
  }
  template <int kSize>
  Eigen::Matrix<double, kSize, 1> Doubles() {
    Eigen::Matrix<double, kSize, 1> values;
    for (double& value : values) value = Number<double>();
    return values;
  }
  absl::string_view String() {
    const absl::string_view text = Bytes(Number<uint32_t>());
    return text.substr(0, text.find('\0'));
  }
  std::string Frame() { return std::string(absl::StripPrefix(String(), "/")); }
  MessageHeader TakeHeader() {
    if (!cdr_) Number<uint32_t>();  // Its sequence number.
    const int64_t seconds = cdr_ ? int64_t{Number<int32_t>()} : int64_t{Number<uint32_t>()};
    const int64_t stamp_ns = seconds * 1'000'000'000 + Number<uint32_t>();
    return {stamp_ns, Frame()};
  }

 private:
  MessageReader(absl::string_view bytes, bool cdr, bool big_endian)
      : reader_(bytes, big_endian), cdr_(cdr), big_endian_(big_endian) {}

  ByteReader reader_;
  bool cdr_;
  bool big_endian_;
};

// What PointCloud2 and CompressedPointCloud2 both have after their headers.
struct CloudBody {
  uint64_t height = 0, width = 0;
  std::vector<std::string> names;  // Of all fields.
  std::vector<PointField> fields;  // Those of a known type.
  bool big_endian = false;
  uint64_t point_step = 0, row_step = 0;
  absl::string_view data;
};

absl::StatusOr<CloudBody> TakeCloudBody(MessageReader& reader) {
  CloudBody body;
  body.height = reader.Number<uint32_t>();
  body.width = reader.Number<uint32_t>();
  const auto field_count = reader.Number<uint32_t>();
  if (field_count > kMaxPointFields) return OverLimit("it", kMaxPointFields, "fields");
  for (uint32_t i = 0; i < field_count && reader.ok(); ++i) {
    const std::string& name = body.names.emplace_back(reader.String());
    const auto offset = reader.Number<uint32_t>();
    const auto type = reader.Number<uint8_t>();
    reader.Number<uint32_t>();  // Its count.
    if (type < static_cast<int>(Scalar::kInt8) || type > static_cast<int>(Scalar::kUint64))
      continue;
    body.fields.push_back({name, static_cast<Scalar>(type), offset});
  }
  body.big_endian = reader.Number<uint8_t>() != 0;
  body.point_step = reader.Number<uint32_t>();
  body.row_step = reader.Number<uint32_t>();
  body.data = reader.Bytes(reader.Number<uint32_t>());
  WAYFIX_RETURN_IF_ERROR(reader.status());
  return body;
}

// The body's data lies within `bytes`.
absl::StatusOr<PointTable> TableOf(CloudBody body, std::string& bytes) {
  const uint64_t points = body.width * body.height;
  const uint64_t row_bytes = body.width * body.point_step;
  if (points > 0 && (body.point_step == 0 || body.data.size() / body.point_step < points)) {
    return Malformed("its %d bytes of data are too few for %d x %d points of %d bytes",
                     body.data.size(), body.width, body.height, body.point_step);
  }
  uint64_t start = body.data.data() - bytes.data();
  // Many drivers get row_step wrong, so it counts only where the data bears it out.
  if (body.height > 1 && body.width > 0 && body.row_step > row_bytes &&
      body.data.size() == body.height * body.row_step) {
    std::string rows;
    for (uint64_t row = 0; row < body.height; ++row)
      rows.append(&body.data[row * body.row_step], row_bytes);
    bytes = std::move(rows);
    start = 0;
  }
  std::erase_if(body.fields, [&](const PointField& field) {
    return field.offset + SizeOf(field.type) > body.point_step;
  });
  for (PointField& field : body.fields) {
    field.offset += start;
    field.stride = body.point_step;
  }
  return PointTable::Create(std::move(bytes), std::move(body.fields), points, body.big_endian);
}

// sensor_msgs/PointCloud2, after its header. `reader` reads `bytes`.
absl::StatusOr<PointTable> ParsePointCloud2(MessageReader& reader, std::string& bytes) {
  WAYFIX_ASSIGN_OR_RETURN(CloudBody body, TakeCloudBody(reader));
  return TableOf(std::move(body), bytes);
}

// CompressedPointCloud2, after its header. The data tells its codec, which ROS 1's message does not
// name.
absl::StatusOr<PointTable> ParseCompressedCloud(MessageReader& reader) {
  WAYFIX_ASSIGN_OR_RETURN(CloudBody body, TakeCloudBody(reader));
  const uint64_t points = body.width * body.height;
  if (points == 0) return PointTable::Create({}, {}, 0);
  if (points > kMaxChunkBytes / std::max<uint64_t>(body.point_step, body.names.size() + 1))
    return OverLimit("the unpacked data", kMaxChunkBytes, "bytes");
  if (IsDraco(body.data)) return ParseDraco(body.data, std::move(body.names), points);
  if (!IsZstd(body.data) && !IsDeflated(body.data)) {
    reader.Number<uint8_t>();  // Whether it is dense.
    return Malformed(
        "its format is %s, and only sound zlib, zstd and Draco data is read; unpack the topic "
        "with point_cloud_transport's `republish`",
        Quoted(reader.String()));
  }
  std::string unpacked;
  WAYFIX_RETURN_IF_ERROR(
      Decompress(IsZstd(body.data) ? "zstd" : "zlib", body.data, kMaxChunkBytes, unpacked));
  body.data = unpacked;
  return TableOf(std::move(body), unpacked);
}

// Livox's CustomMsg, after its header.
absl::StatusOr<PointTable> ParseLivox(MessageReader& reader, MessageHeader& header) {
  constexpr uint64_t kPointBytes = 19;
  const auto timebase_ns = reader.Number<uint64_t>();
  reader.Bytes(8);  // The count again, the sensor's number and three spare bytes.
  const uint64_t count = reader.Number<uint32_t>();
  const uint64_t stride = kPointBytes + reader.cdr();
  const absl::string_view data = reader.Bytes(count == 0 ? 0 : (count - 1) * stride + kPointBytes);
  WAYFIX_RETURN_IF_ERROR(reader.status());
  // Offsets count from the time base. Where that is on another clock, the IMU is on the header's.
  if (timebase_ns > 0 && timebase_ns <= kMaxStampNs &&
      (header.stamp_ns == 0 ||
       std::abs(ToSeconds(timebase_ns) - ToSeconds(header.stamp_ns)) < 0.5)) {
    header.stamp_ns = timebase_ns;
  }
  return PointTable::Create(std::string(data),
                            {{"offset_time", Scalar::kUint32, 0, stride},
                             {"x", Scalar::kFloat32, 4, stride},
                             {"y", Scalar::kFloat32, 8, stride},
                             {"z", Scalar::kFloat32, 12, stride},
                             {"reflectivity", Scalar::kUint8, 16, stride},
                             {"tag", Scalar::kUint8, 17, stride},
                             {"line", Scalar::kUint8, 18, stride}},
                            count, reader.big_endian());
}

}  // namespace

MessageKind KindOf(const BagTopic& topic) {
  const std::string& type = topic.type;
  if (topic.encoding != "ros1" && topic.encoding != "cdr") return MessageKind::kOther;
  if (type == "sensor_msgs/PointCloud2") return MessageKind::kPointCloud2;
  if (absl::EndsWith(type, "/CompressedPointCloud2")) return MessageKind::kCompressedCloud;
  if (absl::StrContains(type, "livox") && absl::EndsWith(type, "/CustomMsg"))
    return MessageKind::kLivox;
  if (type == "sensor_msgs/Imu") return MessageKind::kImu;
  if (type == "nav_msgs/Odometry") return MessageKind::kOdometry;
  if (type == "geometry_msgs/TwistStamped" || type == "geometry_msgs/TwistWithCovarianceStamped")
    return MessageKind::kTwist;
  if (type == "sensor_msgs/NavSatFix") return MessageKind::kNavSatFix;
  if (type == "tf2_msgs/TFMessage" || type == "tf/tfMessage") return MessageKind::kTransforms;
  for (const char* word : {"Packet", "VelodyneScan", "PandarScan", "rslidarScan", "UdpFrame"}) {
    if (absl::StrContains(type, word)) return MessageKind::kRawPackets;
  }
  return MessageKind::kOther;
}

absl::StatusOr<MessageHeader> ParseHeaderOf(const BagTopic& topic, std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  MessageHeader header = reader.TakeHeader();
  WAYFIX_RETURN_IF_ERROR(reader.status());
  return header;
}

absl::StatusOr<CloudMessage> ParseCloudMessage(const BagTopic& topic, std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  MessageHeader header = reader.TakeHeader();
  const auto parse = [&] {
    const MessageKind kind = KindOf(topic);
    if (kind == MessageKind::kLivox) return ParseLivox(reader, header);
    if (kind == MessageKind::kCompressedCloud) return ParseCompressedCloud(reader);
    return ParsePointCloud2(reader, bytes);
  };
  WAYFIX_ASSIGN_OR_RETURN(PointTable points, parse());
  return CloudMessage{header.stamp_ns, std::move(header.frame), std::move(points)};
}

absl::StatusOr<ImuMessage> ParseImuMessage(const BagTopic& topic, std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  MessageHeader header = reader.TakeHeader();
  ImuMessage message{std::move(header.frame), {.stamp_ns = header.stamp_ns}};
  reader.Doubles<13>();  // The orientation with its covariance.
  message.sample.gyro = reader.Doubles<3>();
  reader.Doubles<9>();
  message.sample.accel = reader.Doubles<3>();
  WAYFIX_RETURN_IF_ERROR(reader.status());
  return message;
}

absl::StatusOr<SampleMessage<WheelSample>> ParseWheelMessage(const BagTopic& topic,
                                                             std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  MessageHeader header = reader.TakeHeader();
  if (KindOf(topic) == MessageKind::kOdometry) {
    header.frame = reader.Frame();
    reader.Doubles<7 + 36>();  // The pose with its covariance.
  }
  const Vector6d twist = reader.Doubles<6>();
  WAYFIX_RETURN_IF_ERROR(reader.status());
  SampleMessage<WheelSample> message{std::move(header.frame), {header.stamp_ns, twist[0]}};
  // The message cannot say that it has no yaw rate, and such drivers leave it at zero.
  if (twist[5] != 0) message.sample.yaw_rate = twist[5];
  return message;
}

absl::StatusOr<SampleMessage<GnssFix>> ParseFixMessage(const BagTopic& topic, std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  MessageHeader header = reader.TakeHeader();
  const auto status = reader.Number<int8_t>();
  reader.Number<uint16_t>();  // The constellations in use.
  const Eigen::Vector3d position = reader.Doubles<3>();
  const Eigen::Matrix<double, 9, 1> covariance = reader.Doubles<9>();
  const bool has_covariance = reader.Number<uint8_t>() != 0;
  WAYFIX_RETURN_IF_ERROR(reader.status());
  const auto sigma = [&](double variance) {
    return has_covariance && variance > 0 ? std::sqrt(variance) : 0;
  };
  // -1 is "no fix". Since ROS 2 Jazzy, -2 is what a driver leaves that sets no status.
  return SampleMessage<GnssFix>{std::move(header.frame),
                                {header.stamp_ns,
                                 {position[0], position[1], position[2]},
                                 sigma(std::max(covariance[0], covariance[4])),
                                 sigma(covariance[8])},
                                status != -1 && !position.head<2>().hasNaN()};
}

absl::StatusOr<std::vector<FrameLink>> ParseTransforms(const BagTopic& topic, std::string bytes) {
  WAYFIX_ASSIGN_OR_RETURN(MessageReader reader, MessageReader::Open(topic, bytes));
  std::vector<FrameLink> links;
  for (auto left = reader.Number<uint32_t>(); left > 0 && reader.ok(); --left) {
    FrameLink link{reader.TakeHeader().frame, reader.Frame()};
    const Eigen::Vector3d translation = reader.Doubles<3>();
    const Eigen::Quaterniond rotation(reader.Doubles<4>());
    if (!translation.allFinite() || !(std::abs(rotation.norm() - 1) < 0.1)) continue;
    link.T_parent_child = MakePose(rotation.normalized().toRotationMatrix(), translation);
    links.push_back(std::move(link));
  }
  WAYFIX_RETURN_IF_ERROR(reader.status());
  return links;
}

}  // namespace wayfix
