#pragma once

#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

#include "absl/synchronization/mutex.h"

namespace wayfix {

// The threads of one odometry. With one thread it starts none, and runs everything in the caller.
class Workers {
 public:
  explicit Workers(int threads);
  ~Workers();

  // Runs task(0) ... task(count - 1) in any order, and returns when all are done. Poses must not
  // depend on the number of threads, so split work without regard to it, give each task its own
  // output, and combine the outputs in index order. A call from inside a task runs in that task.
  void Run(size_t count, const std::function<void(size_t)>& task);

 private:
  void Serve();
  void Drain() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Mutex mutex_;
  absl::CondVar changed_;
  const std::function<void(size_t)>* task_ ABSL_GUARDED_BY(mutex_) = nullptr;
  size_t count_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t started_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t finished_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::thread> threads_;
};

}  // namespace wayfix
