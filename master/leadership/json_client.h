#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "boost/json/value.hpp"
#include "runtime/stop_token.h"

namespace etesian {

// Calls the JSON API of a lease's store, over a connection that it keeps. Not thread-safe.
class JsonClient {
 public:
  struct Reply {
    long status = 0;
    boost::json::value body;

    // The string at a JSON pointer, or empty if there is none.
    std::string Text(const char* pointer) const;
    // For a status that the caller has no use for.
    absl::Status Refusal() const;
  };

  // Of the files ca.crt, token, tls.crt and tls.key, it uses those that the folder `credentials`
  // has at the time of each call, so they can be rotated. A call may take about a quarter of
  // `lease`.
  JsonClient(std::string credentials, std::chrono::milliseconds lease);

  // The path of one of those files, or empty if it is not there.
  std::string Credential(const char* name) const;

  // Fails with kUnavailable, or the reason of `stop`, if there is no reply.
  absl::StatusOr<Reply> Call(const char* method, const std::string& url,
                             const boost::json::value& body, const StopToken& stop);

 private:
  const std::string credentials_;
  const std::chrono::milliseconds timeout_;
  std::shared_ptr<void> connections_;
};

// Without the white space at its ends. Empty if it cannot be read.
std::string TextOfFile(const std::string& path);

}  // namespace etesian
