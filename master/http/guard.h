#pragma once

#include "absl/status/status.h"
#include "master/access.h"
#include "master/http/message.h"

namespace etesian::http {

// Checks the request's credential. A write is also refused if a web page of another origin sent it,
// whatever credential the browser added.
absl::Status Authorize(const AccessPolicy& policy, const Request& request, Permission wanted);

}  // namespace etesian::http
