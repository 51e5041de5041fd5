#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "transport/messages.h"

namespace etesian::wire {

class Envelope;
class Stream;

void Encode(const Message& message, Envelope* out);

// Leaves the routes and the terms of a StartMessage to the caller.
absl::StatusOr<Message> Decode(const Envelope& envelope);

// The link to the node at the other end of `stream`, which others reach at `address`.
std::shared_ptr<Link> LinkOver(std::shared_ptr<Stream> stream, std::string address,
                               uint64_t worker = 0);

}  // namespace etesian::wire
