#pragma once

#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "api/http/message.h"
#include "master/service/precondition.h"

// Conditional requests (RFC 9110, section 13). The entity tag of any resource is the store's
// commit.
namespace etesian::http {

// Says which commit a request has read or made.
void AddCommitHeaders(CommitId commit, Fields* headers);

// The answer 304, if a read has If-None-Match with this commit. `is_repeatable` is asked only then.
std::optional<Response> NotModified(const Request& request, CommitId commit,
                                    const std::function<bool()>& is_repeatable = nullptr);

// What If-Match, If-None-Match and If-Unmodified-Since ask of a write. Fails if one is malformed.
absl::StatusOr<Precondition> PreconditionOf(const Request& request);

}  // namespace etesian::http
