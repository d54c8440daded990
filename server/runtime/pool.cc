#include "server/runtime/pool.h"

#include <pthread.h>
#include <sys/resource.h>

#include <thread>
#include <utility>  // Boost 1.74's Asio needs it first.
#include <vector>

// Keep these after <utility>.
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>

namespace wayfix {

namespace asio = boost::asio;

struct Pool::Threads {
  explicit Threads(int count) : count(count) {}

  const int count;
  asio::io_context context;
  asio::executor_work_guard<asio::io_context::executor_type> work{context.get_executor()};
  std::vector<std::thread> running;
};

Pool::Pool(const char* name, int threads, int niceness)
    : threads_(std::make_unique<Threads>(threads)) {
  for (int i = 0; i < threads; ++i) {
    threads_->running.emplace_back([name, niceness, context = &threads_->context] {
      pthread_setname_np(pthread_self(), name);
      // On Linux this is the thread's own, not the process's.
      setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + niceness);
      context->run();
    });
  }
}

Pool::~Pool() { Stop(); }

int Pool::threads() const { return threads_->count; }

void Pool::Post(Task task) { asio::post(threads_->context, std::move(task)); }

void Pool::PostAfter(absl::Duration delay, Task task) {
  auto timer =
      std::make_shared<asio::steady_timer>(threads_->context, absl::ToChronoNanoseconds(delay));
  timer->async_wait([timer, task = std::move(task)](boost::system::error_code error) {
    if (!error) task();
  });
}

void Pool::Repeat(absl::Duration pause, Task task) {
  PostAfter(pause, [this, pause, task = std::move(task)] {
    task();
    Repeat(pause, task);
  });
}

Strand Pool::MakeStrand() {
  return [strand = asio::make_strand(threads_->context)](Task task) {
    asio::post(strand, std::move(task));
  };
}

void Pool::Stop() {
  threads_->context.stop();
  for (std::thread& thread : threads_->running) thread.join();
  threads_->running.clear();
}

}  // namespace wayfix
