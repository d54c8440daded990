// What a session does with each input.

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/runtime/process.h"
#include "server/sessions/session.h"

namespace wayfix {

void Session::Wake() {
  if (step_queued_.exchange(true)) return;
  state_->strand([self = shared_from_this()] {
    self->step_queued_ = false;
    self->Step();
  });
}

void Session::Step() {
  if (!link_ || hanging_up_) return;
  if (const std::optional<Input> input = link_->Pop()) {
    const double cpu_before_s = ThreadCpuSeconds();
    Process(*input);
    context_.metrics.Count(Counter::kWorkerBusySeconds, ThreadCpuSeconds() - cpu_before_s);
    Wake();
  } else if (const std::optional<absl::Status> ending = link_->ending()) {
    HangUp(*ending);
  }
}

void Session::Process(const Input& input) {
  const absl::Duration queued = SteadyNow() - input.arrival;
  absl::StatusOr<Outputs> outputs = tracker_.Process(input);
  if (!outputs.ok()) {
    context_.metrics.CountRefusal("protocol");
    return HangUp(outputs.status());
  }
  *summary_.mutable_last_contact_time() = ToProto(absl::Now());
  activity_.NoteInput(input.bytes);
  checkpointer_->NoteChange(input.bytes);
  for (const v1::Warning& warning : outputs->warnings) Warn(warning);
  for (v1::Estimate& prediction : outputs->predictions) {
    v1::TrackResponse response;
    *response.mutable_prediction() = std::move(prediction);
    link_->transport().Write(std::move(response));
  }
  if (outputs->result) Answer(*std::move(outputs->result), queued, input.arrival);
  if (tracker_.finished()) return HangUp(absl::OkStatus());
  checkpointer_->Poll();
}

void Session::Answer(v1::ScanResult result, absl::Duration queued, absl::Time arrival) {
  v1::Timing& timing = *result.mutable_timing();
  timing.set_queue_s(absl::ToDoubleSeconds(queued));
  timing.set_latency_s(absl::ToDoubleSeconds(SteadyNow() - arrival));
  if (result.has_estimate()) {
    context_.metrics.ObserveScan(timing);
    activity_.NoteScan(timing.latency_s());
  } else if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) {
    Warn(MakeWarning(v1::WARNING_CODE_SCANS_DROPPED,
                     absl::StrCat("scans come faster than the server takes them: ",
                                  summary_.totals().dropped_scans(), " dropped so far")));
  }

  // The vehicle has this result already if the scan is replayed. Warnings then wait for a new one.
  const bool is_new = result.sequence() > link_->open().resume().last_result_sequence();
  if (is_new) {
    for (auto& [code, warning] : unsent_warnings_)
      *result.add_input_warnings() = std::move(warning);
    unsent_warnings_.clear();
  }
  // A vehicle that has a result must find it in every query too, so the journal comes first.
  if (!state_->journal.Append(result)) context_.metrics.CountRefusal("unstored_results");
  Publish();
  if (!is_new) return;
  v1::TrackResponse response;
  *response.mutable_result() = std::move(result);
  link_->transport().Write(std::move(response));
}

void Session::Warn(const v1::Warning& warning) {
  activity_.Warn(warning, SteadyNow());
  unsent_warnings_.try_emplace(warning.code(), warning);
}

}  // namespace wayfix
