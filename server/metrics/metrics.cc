#include "server/metrics/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "server/metrics/state_metrics.h"
#include "wayfix/v1/events.pb.h"
#include "wayfix/v1/result.pb.h"

namespace wayfix {
namespace {

struct Description {
  const char* name;
  const char* help;
};

constexpr std::array<Description, static_cast<size_t>(Counter::kCheckpointBytes) + 1> kCounters = {{
    {"wayfix_scans_total", "Scans that got a pose."},
    {"wayfix_dropped_scans_total", "Scans lost to overload."},
    {"wayfix_thinned_scans_total", "Scans of which overload left time for only some points."},
    {"wayfix_refused_scans_total", "Scans that were invalid or too large."},
    {"wayfix_points_total", "Points decoded."},
    {"wayfix_imu_samples_total", "IMU samples taken."},
    {"wayfix_wheel_samples_total", "Wheel samples taken."},
    {"wayfix_gnss_fixes_total", "GNSS fixes taken."},
    {"wayfix_rejected_gnss_fixes_total", "GNSS fixes that were judged wrong, and not used."},
    {"wayfix_received_bytes_total", "Bytes of input from vehicles."},
    {"wayfix_missing_inputs_total", "Sequence numbers that never came."},
    {"wayfix_resumes_total", "Streams that went on with a session."},
    {"wayfix_takeovers_total", "Streams that were ended by another of the same vehicle."},
    {"wayfix_worker_busy_seconds_total", "CPU time spent on vehicles' inputs."},
    {"wayfix_loop_closures_total", "Places that drives were found to have come back to."},
    {"wayfix_closing_seconds_total", "CPU time spent on searching submaps for loops."},
    {"wayfix_checkpoints_total", "Checkpoints written."},
    {"wayfix_checkpoint_bytes_total", "Bytes of checkpoints written."},
}};

struct Stage {
  const char* name;
  double (v1::Timing::*seconds)() const;
};

constexpr std::array<Stage, 6> kStages = {{{"queue", &v1::Timing::queue_s},
                                           {"decode", &v1::Timing::decode_s},
                                           {"prepare", &v1::Timing::prepare_s},
                                           {"register", &v1::Timing::register_s},
                                           {"map", &v1::Timing::map_s},
                                           {"localize", &v1::Timing::localize_s}}};

const char* FailureReason(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kResourceExhausted:
      return "disk_full";
    case absl::StatusCode::kUnavailable:
      return "unavailable";
    case absl::StatusCode::kAborted:
      return "fenced";
    case absl::StatusCode::kDataLoss:
      return "damaged";
    default:
      return "other";
  }
}

}  // namespace

std::string LabelOf(v1::EventKind kind) {
  return absl::AsciiStrToLower(absl::StripPrefix(v1::EventKind_Name(kind), "EVENT_KIND_"));
}

struct Metrics::Series {
  template <class Kind>
  prometheus::Family<Kind>& Register(prometheus::detail::Builder<Kind> builder, const char* name,
                                     const char* help) {
    return builder.Name(name).Help(help).Register(registry);
  }

  prometheus::Registry registry;
  std::vector<prometheus::Counter*> counters;
  std::vector<prometheus::Histogram*> stages;
  const prometheus::Histogram::BucketBoundaries seconds = {
      0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10};

  prometheus::Family<prometheus::Counter>& refusals =
      Register(prometheus::BuildCounter(), "wayfix_refusals_total",
               "Calls and inputs refused, by the limit or rule that they broke.");
  prometheus::Family<prometheus::Counter>& checkpoint_failures =
      Register(prometheus::BuildCounter(), "wayfix_checkpoint_failures_total",
               "Checkpoints that could not be written or read.");
  prometheus::Family<prometheus::Counter>& events =
      Register(prometheus::BuildCounter(), "wayfix_events_total", "Events, by their kind.");
  prometheus::Histogram& latency =
      Register(prometheus::BuildHistogram(), "wayfix_scan_latency_seconds",
               "From a scan's last chunk to its result.")
          .Add({}, seconds);
  prometheus::Histogram& checkpoint_time =
      Register(prometheus::BuildHistogram(), "wayfix_checkpoint_seconds",
               "From taking a checkpoint until it is durable.")
          .Add({}, seconds);
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {
  for (const auto& [name, help] : kCounters) {
    series_->counters.push_back(&series_->Register(prometheus::BuildCounter(), name, help).Add({}));
  }
  auto& stages = series_->Register(prometheus::BuildHistogram(), "wayfix_stage_seconds",
                                   "Time that a scan spends in each stage.");
  for (const Stage& stage : kStages) {
    series_->stages.push_back(&stages.Add({{"stage", stage.name}}, series_->seconds));
  }
  series_
      ->Register(prometheus::BuildGauge(), "wayfix_process_start_time_seconds",
                 "When the server started, as Unix time.")
      .Add({})
      .SetToCurrentTime();

  // A series must be there at zero for Prometheus to see its first increase.
  using enum absl::StatusCode;
  for (const auto code : {kResourceExhausted, kUnavailable, kAborted, kDataLoss, kUnknown}) {
    series_->checkpoint_failures.Add({{"reason", FailureReason(code)}});
  }
  for (int kind = 1; kind <= v1::EventKind_MAX; ++kind) {
    series_->events.Add({{"kind", LabelOf(static_cast<v1::EventKind>(kind))}});
  }
  for (const char* limit : kLimitKeys) series_->refusals.Add({{"reason", limit}});
  for (const char* reason :
       {"unauthenticated", "permission_denied", "protocol", "http.max_header_bytes",
        "http.max_body_bytes", "http.max_requests_per_second"}) {
    series_->refusals.Add({{"reason", reason}});
  }
}

Metrics::~Metrics() = default;

void Metrics::Count(Counter counter, double amount) {
  series_->counters[static_cast<size_t>(counter)]->Increment(amount);
}

void Metrics::CountRefusal(std::string_view reason) {
  series_->refusals.Add({{"reason", std::string(reason)}}).Increment();
}

void Metrics::CountDenial(const absl::Status& status) {
  if (absl::IsUnauthenticated(status)) CountRefusal("unauthenticated");
  if (absl::IsPermissionDenied(status)) CountRefusal("permission_denied");
  if (const std::optional<Limit> limit = LimitOf(status)) CountRefusal(*limit);
}

absl::Status Metrics::Exceeded(Limit limit, size_t value, const std::string& what) {
  CountRefusal(limit);
  return absl::ResourceExhaustedError(
      absl::StrCat(what, " exceeds ", KeyOf(limit), " (", value, ")"));
}

void Metrics::CountEvent(v1::EventKind kind) {
  series_->events.Add({{"kind", LabelOf(kind)}}).Increment();
}

void Metrics::ObserveScan(const v1::Timing& timing) {
  series_->latency.Observe(timing.latency_s());
  for (size_t i = 0; i < kStages.size(); ++i) {
    const double seconds = (timing.*kStages[i].seconds)();
    if (seconds > 0) series_->stages[i]->Observe(seconds);  // Else the scan had no such stage.
  }
}

void Metrics::ObserveCheckpoint(double seconds, size_t bytes) {
  Count(Counter::kCheckpoints);
  Count(Counter::kCheckpointBytes, bytes);
  series_->checkpoint_time.Observe(seconds);
}

void Metrics::CountCheckpointFailure(const absl::Status& status) {
  series_->checkpoint_failures.Add({{"reason", FailureReason(status.code())}}).Increment();
}

std::string Metrics::Render(const ServerState& state) const {
  std::vector<prometheus::MetricFamily> families = series_->registry.Collect();
  AppendStateMetrics(state, families);
  return prometheus::TextSerializer().Serialize(families);
}

}  // namespace wayfix
