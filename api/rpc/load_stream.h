#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "master/service/write_request.h"
#include "proto/etesian.grpc.pb.h"

namespace etesian {

// Reads the options of a Load call, and returns the request whose input is the rest of `stream`.
// That must last as long as the input is read.
absl::StatusOr<LoadRequest> ReadLoadRequest(grpc::ServerReader<v1::LoadRequest>* stream);

// That of a message which has the field if_commit.
template <typename Proto>
Precondition ConditionOf(const Proto& proto) {
  if (!proto.has_if_commit()) return {};
  return {.at_commit = std::vector{CommitId{proto.if_commit()}}};
}

}  // namespace etesian
