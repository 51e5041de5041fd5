#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "api/http/upload.h"
#include "runtime/stop_token.h"
#include "transport/http/fields.h"

namespace etesian::http {

struct Request {
  std::string method;
  std::string path;   // Still percent-encoded.
  std::string query;  // What follows "?", still percent-encoded.
  Fields headers;     // Names are in lower case.
  std::string body;   // With any transfer and content coding undone.

  // If set, the body is too large to hold, and comes through this instead, still in its content
  // coding.
  std::shared_ptr<Upload> upload;
  bool tls = false;

  // The values of the header `name`, given in lower case, joined by commas. Empty if it is absent.
  std::string Header(std::string_view name) const { return HeaderValue(headers, name); }
};

// A body is held back until it ends or reaches this size. Up to there, an error gets its status.
inline constexpr size_t kChunkBytes = 256 << 10;

struct Response;

// A body that is made only as fast as the client takes it. Calls do not overlap, and must not
// block. It is destroyed early if the client goes away.
class BodySource {
 public:
  enum class State : uint8_t { kMore, kWait, kEnd };

  virtual ~BodySource() = default;

  // Appends some bytes, or none, to `out`. An error replaces the response if none of it has been
  // sent, and otherwise breaks the transfer.
  virtual absl::StatusOr<State> Read(std::string* out) = 0;

  // After kWait: has `ready` called once, on any thread, when Read is worth calling again.
  virtual void NotifyWhenReady(std::function<void()> ready) = 0;

  // Has `action` called, on any thread, if Read is bound to fail, while the result lives.
  virtual StopHandle OnStop(const StopAction& /*action*/) { return nullptr; }

  // Once, after the first Read that does not wait: sets what was not known before of the head.
  virtual void CompleteHead(Response* /*response*/) {}

  // After kEnd. A source that has given no bytes may still change all of the response but itself.
  virtual void Amend(Response* /*response*/) {}
};

struct Response {
  int status = 200;
  std::string content_type;
  std::string body;
  std::unique_ptr<BodySource> source;  // If set, continues `body`.
  Fields headers;                      // Other than those of type, length and coding.
};

// Reads the source of `response` once, and drops it at its end. `begun` starts as false, and is for
// this function alone. If `may_replace`, an error becomes the response.
absl::StatusOr<BodySource::State> ReadSource(Response* response, bool* begun, bool may_replace);

// Calls `function`, and makes an exception the failure of one request instead of the process.
template <typename Function>
auto Guarded(const Function& function) -> decltype(function()) {
  try {
    return function();
  } catch (const std::exception& error) {
    return absl::InternalError(std::string("internal error: ") + error.what());
  }
}

// A line of plain text.
Response TextResponse(int status, std::string_view message);

// The message of `error`, under the HTTP status that fits its code.
Response ErrorResponse(const absl::Status& error);

}  // namespace etesian::http
