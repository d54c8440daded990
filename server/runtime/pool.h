#pragma once

#include <functional>
#include <memory>

#include "absl/time/time.h"

namespace wayfix {

using Task = std::function<void()>;

// Queues a task. A strand's tasks run one at a time, in order.
using Strand = std::function<void(Task)>;

// Threads that run tasks in the order of their arrival. Thread-safe.
class Pool {
 public:
  // `name` is what top shows, up to 15 characters. `niceness` lowers the threads' share of a core.
  Pool(const char* name, int threads, int niceness = 0);
  ~Pool();

  int threads() const;

  void Post(Task task);
  void PostAfter(absl::Duration delay, Task task);
  // Runs `task` again and again, with `pause` before each run.
  void Repeat(absl::Duration pause, Task task);
  // It must not outlive the pool.
  Strand MakeStrand();

  // Waits for the tasks that are running. No others run after that.
  void Stop();

 private:
  struct Threads;
  std::unique_ptr<Threads> threads_;
};

}  // namespace wayfix
