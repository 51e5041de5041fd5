#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "index/shard_summary.h"
#include "rdf/id.h"

// The payloads of the Catalog service.
namespace etesian::wire {

class Ids;
class Terms;

void Encode(std::span<const Id> ids, Ids* out);
absl::StatusOr<std::vector<Id>> Decode(const Ids& ids);

// Fails if the text is too much for one message.
absl::Status Encode(std::span<const TermView> terms, Terms* out);

// The number of terms, if the message is well formed.
absl::StatusOr<size_t> Validate(const Terms& terms);

// A view into `terms`, which has been validated.
TermView TermAt(const Terms& terms, size_t position);

// A summary is too large for one message, and travels as bytes in parts.
std::string Serialize(const etesian::ShardSummary& summary);
absl::StatusOr<etesian::ShardSummary> ParseSummary(std::string_view bytes);

}  // namespace etesian::wire
