#include "core/base/workers.h"

namespace wayfix {

Workers::Workers(int threads) {
  for (int i = 1; i < threads; ++i) threads_.emplace_back([this] { Serve(); });
}

Workers::~Workers() {
  {
    const absl::MutexLock lock(&mutex_);
    stopping_ = true;
    changed_.SignalAll();
  }
  for (std::thread& thread : threads_) thread.join();
}

void Workers::Run(size_t count, const std::function<void(size_t)>& task) {
  if (!threads_.empty() && count > 1) {
    const absl::MutexLock lock(&mutex_);
    if (task_ == nullptr) {
      task_ = &task;
      count_ = count;
      started_ = finished_ = 0;
      changed_.SignalAll();
      Drain();
      while (finished_ < count_) changed_.Wait(&mutex_);
      task_ = nullptr;
      return;
    }
  }
  for (size_t i = 0; i < count; ++i) task(i);
}

void Workers::Serve() {
  const absl::MutexLock lock(&mutex_);
  while (!stopping_) {
    Drain();
    if (!stopping_) changed_.Wait(&mutex_);
  }
}

void Workers::Drain() {
  while (started_ < count_) {
    const size_t index = started_++;
    const auto& task = *task_;
    mutex_.Unlock();
    task(index);
    mutex_.Lock();
    if (++finished_ == count_) changed_.SignalAll();
  }
}

}  // namespace wayfix
