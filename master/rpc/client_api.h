#pragma once

#include <memory>

#include "master/query_service.h"
#include "worker/wire/api.h"

namespace etesian {

// The least that the gRPC server should accept in one message, so that a query that HTTP takes is
// taken here too.
inline constexpr int kMaxClientRequestBytes = 64 << 20;

// The public API of proto/etesian.proto. A call that streams
// rows holds no thread while its client reads. `service` must outlive the result.
std::unique_ptr<wire::Api> MakeClientApi(QueryService* service);

}  // namespace etesian
