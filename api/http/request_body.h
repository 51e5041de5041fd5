#pragma once

#include <cstddef>
#include <optional>

#include "api/http/message.h"

namespace etesian::http {

// Undoes the Content-Encoding of a request. Returns the refusal if it cannot, or if the body grows
// past `max_bytes`.
std::optional<Response> DecodeBody(Request* request, size_t max_bytes);

// The refusal of a request, whole or not, for which there is no memory.
Response NoMemoryFor(const Request& request, bool is_upload, const absl::Status& error);

// The refusal of a body of more than `max_bytes`.
Response BodyTooLarge(size_t max_bytes);

}  // namespace etesian::http
