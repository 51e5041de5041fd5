#pragma once

#include <functional>
#include <memory>

#include "api/forward/forwarder.h"
#include "api/http/message.h"
#include "transport/api.h"

// HTTP requests pass from a standby to its leader over gRPC, as they came. The leader then sees the
// same host, origin and credential, and masters need only one address and one certificate.
namespace etesian::http {

// The leader's response. `forwarder` outlives it.
Response Forward(Forwarder& forwarder, const Request& request, bool writes);

// The leader's end, which has `answer` make each response. `route` outlives the calls.
std::unique_ptr<wire::Api> MakeRelayService(LeaderRoute& route,
                                            std::function<Response(const Request&)> answer);

}  // namespace etesian::http
