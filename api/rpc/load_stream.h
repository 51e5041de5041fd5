#pragma once

#include <atomic>
#include <vector>

#include "absl/status/statusor.h"
#include "master/service/write_request.h"
#include "proto/etesian.grpc.pb.h"
#include "runtime/stop_token.h"

namespace etesian {

// What a Load call and its write know of each other.
struct LoadCall {
  grpc::ServerReader<v1::LoadRequest>& stream;
  StopSource stopped;  // With the write. No further message is read then.
  std::atomic<bool> awaits_client = false;
};

// Reads the options of a Load call, and returns the request whose input is the rest of its stream.
// `call` must last as long as the input is read.
absl::StatusOr<LoadRequest> ReadLoadRequest(LoadCall& call);

// That of a message which has the field if_commit.
template <typename Proto>
Precondition ConditionOf(const Proto& proto) {
  if (!proto.has_if_commit()) return {};
  return {.at_commit = std::vector{CommitId{proto.if_commit()}}};
}

}  // namespace etesian
