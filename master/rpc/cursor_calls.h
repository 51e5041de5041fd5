#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "exec/scheduler.h"
#include "master/query_service.h"
#include "proto/etesian.grpc.pb.h"

namespace etesian {

// gRPC calls that read a cursor. They hold no thread while they wait for it or for their client,
// and take their turns on `turns`. Each frees itself.

grpc::ServerWriteReactor<v1::QueryResponse>* StreamRows(
    absl::StatusOr<std::unique_ptr<QueryCursor>> cursor, Scheduler& turns);

// Runs the cursor to its end, and puts its explanation in `json`.
grpc::ServerUnaryReactor* ReturnExplanation(absl::StatusOr<std::unique_ptr<QueryCursor>> cursor,
                                            std::string* json, Scheduler& turns);

// For BatchRequest::make_answer, if the batch is to be given to StreamBatch.
BatchCursor::Outcome MakeMessageAnswer(const QueryCursor& cursor);

grpc::ServerWriteReactor<v1::BatchResponse>* StreamBatch(
    absl::StatusOr<std::unique_ptr<BatchCursor>> cursor, bool explains, Scheduler& turns);

}  // namespace etesian
