#include "server/ingest/vehicle_link.h"

namespace wayfix {

void VehicleLink::Start(InputReader reader, Inbox inbox, Task wake) {
  const absl::MutexLock lock(&mutex_);
  reader_.emplace(std::move(reader));
  inbox_.emplace(std::move(inbox));
  wake_ = std::move(wake);
  if (ending_) wake_();
  ReadIfRoom();
}

void VehicleLink::Receive(std::optional<v1::TrackRequest> request) {
  const absl::MutexLock lock(&mutex_);
  reading_ = false;
  if (ending_) return;
  if (!request) {
    ending_ = reader_->CheckEnd();
  } else if (auto input = reader_->Read(*std::move(request)); !input.ok()) {
    ending_ = input.status();
  } else if (input->has_value()) {
    if (std::holds_alternative<v1::Finish>((*input)->kind)) ending_ = absl::OkStatus();
    inbox_->Push(**std::move(input));
  }
  if (ending_ || !inbox_->empty()) wake_();
  ReadIfRoom();
}

void VehicleLink::End(const absl::Status& status) {
  const absl::MutexLock lock(&mutex_);
  if (ending_) return;
  ending_ = status;
  if (wake_) wake_();
}

std::optional<Input> VehicleLink::Pop() {
  const absl::MutexLock lock(&mutex_);
  std::optional<Input> input = inbox_->Pop();
  ReadIfRoom();
  return input;
}

std::optional<absl::Status> VehicleLink::ending() const {
  const absl::MutexLock lock(&mutex_);
  return inbox_->empty() ? ending_ : std::nullopt;
}

size_t VehicleLink::queued_scans() const {
  const absl::MutexLock lock(&mutex_);
  return inbox_->scans();
}

void VehicleLink::ReadIfRoom() {
  if (reading_ || ending_ || inbox_->full()) return;
  reading_ = true;
  transport_->Read();
}

}  // namespace wayfix
