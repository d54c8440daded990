// A recording that has one file a scan.

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/quantile.h"
#include "client/recordings/source.h"
#include "client/recordings/stream_clocks.h"
#include "client/recordings/text/imu_table.h"
#include "client/recordings/text/times_table.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

// The number that a file's name ends in: "cloud_12.5.pcd" gives "12.5", and
// "1673400472_138016708.pcd" gives "1673400472.138016708".
std::string NumberInName(const fs::path& path) {
  std::string name = (EndingOf(path.stem()) == ".pcd" ? path.stem() : path).stem();
  const auto digits_before = [&](size_t end) {
    size_t start = end;
    while (start > 0 && absl::ascii_isdigit(name[start - 1])) --start;
    return start;
  };
  size_t start = digits_before(name.size());
  if (start > 1 && start < name.size()) {
    const size_t whole = digits_before(start - 1);
    const bool split = start - 1 - whole == 10 && name.size() - start == 9;
    if (split) name[start - 1] = '.';
    if (name[start - 1] == '.' && whole < start - 1) start = whole;
  }
  return name.substr(start);
}

// The stamps that the files' names hold. Empty if they hold none, or just count the scans.
std::vector<int64_t> StampsInNames(const std::vector<fs::path>& files) {
  std::vector<double> values;
  bool fractional = false;
  for (const fs::path& file : files) {
    const std::string number = NumberInName(file);
    const std::optional<double> value = ParseNumber(number);
    if (!value) return {};
    values.push_back(*value);
    fractional = fractional || absl::StrContains(number, '.');
  }
  std::ranges::sort(values);
  if (std::ranges::adjacent_find(values) != values.end()) return {};
  std::vector<double> steps;
  for (size_t i = 1; i < values.size(); ++i) steps.push_back(values[i] - values[i - 1]);
  const double step = steps.empty() ? 0 : Median(steps);
  constexpr double kWidestIndexStep = 5000;
  if (!fractional && !UnixTimeUnit(values[0]) && step <= kWidestIndexStep) return {};

  const TimeUnit unit = GuessStampUnit(values[0], step, kLongestScanStepS);
  std::vector<int64_t> stamps_ns;
  for (const fs::path& file : files) {
    const std::optional<int64_t> stamp_ns = ParseStamp(NumberInName(file), unit);
    if (!stamp_ns) return {};
    stamps_ns.push_back(*stamp_ns);
  }
  return stamps_ns;
}

class FolderSource : public Source {
 public:
  FolderSource(Layout layout, SourceContext& context)
      : layout_(std::move(layout)), context_(context) {}

  absl::Status Open() {
    const std::string ending = EndingOf(layout_.files[0]);
    context_.info.format =
        layout_.files.size() == 1 ? "one " + ending + " file" : ending + " files";
    context_.info.expected_scans = layout_.files.size();
    if (layout_.passed_over > 0) {
      context_.warnings.Add(absl::StrFormat("%d clouds beside the %s scans are left out",
                                            layout_.passed_over, ending));
    }
    UseNames();
    if (!layout_.times.empty())
      WAYFIX_RETURN_IF_ERROR(Within(layout_.times.string(), UseTimesFile()));
    if (layout_.imu.empty() || !context_.options.imu) return absl::OkStatus();
    absl::Status status = OpenImu();
    if (status.ok()) return status;
    return {status.code(), absl::StrFormat("%s: %s (--no-imu leaves the file unread)",
                                           layout_.imu.string(), status.message())};
  }

  absl::StatusOr<std::optional<Scan>> NextScan() override {
    if (next_ == layout_.files.size()) return std::nullopt;
    const size_t index = next_++;
    const fs::path& path = layout_.files[index];
    const bool firm = !layout_.times.empty();
    int64_t stamp_ns = stamps_ns_.empty() ? ToNanoseconds(index / context_.options.scan_rate_hz)
                                          : stamps_ns_[index];
    // A scan without absolute point times, among scans that have them, is stamped one scan period
    // after the previous one.
    if (!firm && context_.point_times.absolute() && last_stamp_ns_ > kEvidentSkewNs) {
      stamp_ns = last_stamp_ns_ =
          std::min(last_stamp_ns_ + ToNanoseconds(1 / context_.options.scan_rate_hz), kMaxStampNs);
    }
    WAYFIX_ASSIGN_OR_RETURN(const PointTable table,
                            ReadCloudFile(path, index == 0 ? &context_.warnings : nullptr));
    WAYFIX_ASSIGN_OR_RETURN(Scan scan,
                            Within(path.string(), context_.MakeScan(table, stamp_ns, firm)));
    context_.info.stamps =
        !firm && context_.point_times.absolute() ? "the points' absolute times" : stamps_origin_;
    last_stamp_ns_ = scan.stamp_ns;
    if (!first_stamp_ns_) first_stamp_ns_ = scan.stamp_ns;
    return scan;
  }

  absl::StatusOr<std::optional<ImuSample>> NextImu() override {
    if (!imu_) return std::nullopt;
    return Within(layout_.imu.string(), imu_->Next());
  }

  // A late start alone does not show a clock offset. There is one if the IMU also ends equally
  // late, or if its stamps do not overlap the scans' at all.
  int64_t ImuClockSkew() const override {
    if (!first_stamp_ns_) return 0;
    const double scans_s = ScanSeconds();
    const double imu_s = imu_span_.seconds();
    const int64_t skew_ns = *first_stamp_ns_ - imu_span_.first_ns();
    const double late_s = ToSeconds(context_.options.imu_clock_offset_ns) - ToSeconds(skew_ns);
    const bool never_meet = late_s > scans_s + 1 || -late_s > imu_s + 1;
    return never_meet || std::abs(imu_s - scans_s) < 0.5 ? skew_ns
                                                         : context_.options.imu_clock_offset_ns;
  }

  // A stamp is stray if the next one returns. One clock has stepped alone if the two streams end as
  // far apart as it jumped.
  bool ShowsStep(const ForwardJump& jump) const override {
    if (stamps_ns_.empty()) return false;
    // A rig reads a scan or two ahead.
    for (size_t i = std::max<size_t>(next_, 3) - 2;
         !jump.imu && i <= next_ && i < stamps_ns_.size(); ++i) {
      const bool follows = i == next_ || stamps_ns_[i - 1] == jump.stamp_ns;
      if (follows && jump.stamp_ns - stamps_ns_[i] > jump.size_ns / 2) return true;
    }
    const double scans_later_s =
        ToSeconds(stamps_ns_.back() - imu_span_.last_ns()) - ToSeconds(jump.imu_to_scan_ns);
    return jump.size_ns > kEvidentStepNs &&
           std::abs((jump.imu ? -scans_later_s : scans_later_s) - ToSeconds(jump.size_ns)) <
               ToSeconds(kEvidentSkewNs);
  }

  std::optional<Extent> extent() const override {
    if (!first_stamp_ns_) return std::nullopt;
    const double span_s = std::min(ScanSeconds(), ToSeconds(kMaxStampNs));
    return Extent{*first_stamp_ns_, Shifted(*first_stamp_ns_, ToNanoseconds(span_s))};
  }

 private:
  double ScanSeconds() const {
    if (stamps_ns_.empty()) return (layout_.files.size() - 1) / context_.options.scan_rate_hz;
    StreamSpan span;
    for (const int64_t stamp_ns : stamps_ns_) span.Add(stamp_ns);
    return span.seconds();
  }

  void UseNames() {
    const std::vector<int64_t> stamps_ns = StampsInNames(layout_.files);
    stamps_origin_ = stamps_ns.empty()
                         ? absl::StrFormat("none recorded, so %g Hz is assumed (--scan-rate)",
                                           context_.options.scan_rate_hz)
                         : "the files' names";
    if (stamps_ns.empty()) return;
    // Natural order would put 1.5 before 1.25.
    std::vector<size_t> order(stamps_ns.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](size_t i) { return stamps_ns[i]; });
    std::vector<fs::path> files = std::exchange(layout_.files, {});
    for (const size_t i : order) {
      layout_.files.push_back(std::move(files[i]));
      stamps_ns_.push_back(stamps_ns[i]);
    }
  }

  absl::Status UseTimesFile() {
    WAYFIX_ASSIGN_OR_RETURN(Input input, Input::Open(layout_.times));
    WAYFIX_ASSIGN_OR_RETURN(ScanTimes times, ReadScanTimes(std::move(input)));
    if (times.stamps_ns.size() != layout_.files.size()) {
      return Malformed(
          "has %d stamps for %d scans, so %s missing (the first stamp is on line %d)",
          times.stamps_ns.size(), layout_.files.size(),
          times.stamps_ns.size() < layout_.files.size() ? "stamps are" : "scan files are",
          times.first_line);
    }
    stamps_ns_ = std::move(times.stamps_ns);
    stamps_origin_ =
        absl::StrFormat("%s, in %s", layout_.times.filename().string(), times.unit.name);
    return absl::OkStatus();
  }

  // Reads the file through once, so that a bad row is found before a long run and not during it.
  absl::Status OpenImu() {
    WAYFIX_ASSIGN_OR_RETURN(const Input input, Input::Open(layout_.imu));
    WAYFIX_ASSIGN_OR_RETURN(ImuTable rows, ImuTable::Open(input));
    imu_ = rows;
    while (true) {
      WAYFIX_ASSIGN_OR_RETURN(const std::optional<ImuSample> sample, rows.Next());
      if (!sample) break;
      imu_span_.Add(sample->stamp_ns);
    }
    context_.info.accel_unit = rows.accel_unit();
    context_.info.gyro_unit = rows.gyro_unit();
    return absl::OkStatus();
  }

  Layout layout_;
  SourceContext& context_;
  std::vector<int64_t> stamps_ns_;  // Empty if neither a file nor the names give them.
  std::string stamps_origin_;
  size_t next_ = 0;
  std::optional<int64_t> first_stamp_ns_;
  int64_t last_stamp_ns_ = 0;
  std::optional<ImuTable> imu_;
  StreamSpan imu_span_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Source>> OpenScanFolder(const Layout& layout,
                                                       SourceContext& context) {
  auto source = std::make_unique<FolderSource>(layout, context);
  WAYFIX_RETURN_IF_ERROR(source->Open());
  return source;
}

}  // namespace wayfix
