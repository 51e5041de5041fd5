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

// Waits for the header of a call that streams rows.
absl::StatusOr<std::unique_ptr<Result>> ReadResult(
    std::unique_ptr<grpc::ClientContext> context,
    std::unique_ptr<grpc::ClientReader<v1::QueryResponse>> reader);

// Reads a call of Batch for `queries` queries to its end.
absl::Status ReadBatch(grpc::ClientContext& context, grpc::ClientReader<v1::BatchResponse>& reader,
                       size_t queries, const BatchReader& read);

}  // namespace etesian::client
