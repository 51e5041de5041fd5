// The system's gRPC is not built with ThreadSanitizer, which therefore cannot see it pass work from
// one thread to another. These functions stand in front of gRPC's own, and tell it.

#include <dlfcn.h>
#include <grpc/grpc.h>
#include <grpc/support/sync.h>

void Acquire(void* object) asm("__tsan_acquire");
void Release(void* object) asm("__tsan_release");

namespace {

template <auto* kOwn>
auto Real(const char* name) {
  static const auto real = reinterpret_cast<decltype(kOwn)>(dlsym(RTLD_NEXT, name));
  return real;
}

grpc_event Taken(grpc_event event) {
  if (event.type == GRPC_OP_COMPLETE) Acquire(event.tag);
  return event;
}

}  // namespace

#define REAL(function) Real<function>(#function)

grpc_call_error grpc_call_start_batch(grpc_call* call, const grpc_op* ops, size_t nops, void* tag,
                                      void* reserved) {
  Release(tag);
  return REAL(grpc_call_start_batch)(call, ops, nops, tag, reserved);
}

grpc_call_error grpc_server_request_registered_call(grpc_server* server, void* registered_method,
                                                    grpc_call** call, gpr_timespec* deadline,
                                                    grpc_metadata_array* request_metadata,
                                                    grpc_byte_buffer** optional_payload,
                                                    grpc_completion_queue* cq_bound_to_call,
                                                    grpc_completion_queue* cq_for_notification,
                                                    void* tag_new) {
  Release(tag_new);
  return REAL(grpc_server_request_registered_call)(server, registered_method, call, deadline,
                                                   request_metadata, optional_payload,
                                                   cq_bound_to_call, cq_for_notification, tag_new);
}

grpc_event grpc_completion_queue_next(grpc_completion_queue* cq, gpr_timespec deadline,
                                      void* reserved) {
  return Taken(REAL(grpc_completion_queue_next)(cq, deadline, reserved));
}

grpc_event grpc_completion_queue_pluck(grpc_completion_queue* cq, void* tag, gpr_timespec deadline,
                                       void* reserved) {
  return Taken(REAL(grpc_completion_queue_pluck)(cq, tag, deadline, reserved));
}

// Its executor, which runs the last callbacks of a call, is fed under these locks.
void gpr_mu_lock(gpr_mu* mu) {
  REAL(gpr_mu_lock)(mu);
  Acquire(mu);
}

void gpr_mu_unlock(gpr_mu* mu) {
  Release(mu);
  REAL(gpr_mu_unlock)(mu);
}

int gpr_cv_wait(gpr_cv* cv, gpr_mu* mu, gpr_timespec abs_deadline) {
  Release(mu);
  const int timed_out = REAL(gpr_cv_wait)(cv, mu, abs_deadline);
  Acquire(mu);
  return timed_out;
}
