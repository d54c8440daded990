// Shows ThreadSanitizer where gRPC, which is not instrumented, hands work from thread to thread
// through atomics of its own.

#include <grpc/grpc.h>
#include <grpcpp/support/server_callback.h>
#include <sanitizer/tsan_interface.h>

#include "tests/sanitizers/original.h"

// An operation starts before it completes.
grpc_call_error grpc_call_start_batch(grpc_call* call, const grpc_op* ops, size_t nops, void* tag,
                                      void* reserved) {
  static void* original = nullptr;
  if (tag != nullptr) __tsan_release(tag);
  return wayfix::CallOriginal<grpc_call_error>(original, call, ops, nops, tag, reserved);
}

grpc_event grpc_completion_queue_next(grpc_completion_queue* cq, gpr_timespec deadline,
                                      void* reserved) {
  static void* original = nullptr;
  const auto event = wayfix::CallOriginal<grpc_event>(original, cq, deadline, reserved);
  if (event.type == GRPC_OP_COMPLETE && event.tag != nullptr) __tsan_acquire(event.tag);
  return event;
}

// A call is done after all its reactions, also when the library counts the last of them.
void grpc::internal::ServerCallbackCall::ScheduleOnDone(bool inline_ondone) {
  static void* original = nullptr;
  __tsan_acquire(&callbacks_outstanding_);
  wayfix::CallOriginal(original, this, inline_ondone);
}
