#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "proto/etesian.grpc.pb.h"

namespace etesian::client {

// Internal to the library.

inline absl::Status FromGrpc(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

// The context of a call, which is cancelled if `stop` is asked to.
class CallContext {
 public:
  explicit CallContext(const std::stop_token& stop) : on_stop_(stop, Cancel{&context_}) {}
  grpc::ClientContext* get() { return &context_; }

 private:
  struct Cancel {
    grpc::ClientContext* context;
    void operator()() const { context->TryCancel(); }
  };

  grpc::ClientContext context_;
  std::stop_callback<Cancel> on_stop_;
};

// Waits for the header of a call that streams rows.
absl::StatusOr<std::unique_ptr<Result>> ReadResult(
    std::unique_ptr<CallContext> context,
    std::unique_ptr<grpc::ClientReader<v1::QueryResponse>> reader);

// Reads a call of Batch for `queries` queries to its end.
absl::Status ReadBatch(grpc::ClientContext& context, grpc::ClientReader<v1::BatchResponse>& reader,
                       size_t queries, const BatchReader& read);

}  // namespace etesian::client
