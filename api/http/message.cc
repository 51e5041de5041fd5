#include "api/http/message.h"

#include "runtime/text_view.h"
#include "store/change_feed.h"

namespace etesian::http {
namespace {

int HttpStatus(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kOutOfRange:
      return 400;
    case absl::StatusCode::kUnauthenticated:
      return 401;
    case absl::StatusCode::kAlreadyExists:
      return 409;
    case absl::StatusCode::kPermissionDenied:
      return 403;
    case absl::StatusCode::kNotFound:
      return 404;
    case absl::StatusCode::kUnimplemented:
      return 501;
    case absl::StatusCode::kAborted:
      return 502;
    case absl::StatusCode::kCancelled:
    case absl::StatusCode::kResourceExhausted:
    case absl::StatusCode::kUnavailable:
      return 503;
    case absl::StatusCode::kDeadlineExceeded:
      return 504;
    default:
      return 500;
  }
}

}  // namespace

absl::StatusOr<BodySource::State> ReadSource(Response* response, bool* begun, bool may_replace) {
  using enum BodySource::State;
  auto state = Guarded([&] { return response->source->Read(&response->body); });
  if (!state.ok()) {
    if (!may_replace) return state;
    Response failure = ErrorResponse(state.status());
    failure.headers.insert(failure.headers.end(), response->headers.begin(),
                           response->headers.end());
    *response = std::move(failure);
    return kEnd;
  }
  if (*state != kWait && !std::exchange(*begun, true)) response->source->CompleteHead(response);
  if (*state == kEnd) std::exchange(response->source, nullptr)->Amend(response);
  return state;
}

Response TextResponse(int status, std::string_view message) {
  return {status, "text/plain; charset=utf-8", std::string(message) + '\n'};
}

Response ErrorResponse(const absl::Status& error) {
  Response response = TextResponse(HttpStatus(error.code()), ToStd(error.message()));
  if (AreCommitsGone(error)) response.status = 410;
  if (absl::IsUnavailable(error)) response.headers.emplace_back("Retry-After", "1");
  if (absl::IsUnauthenticated(error)) {
    response.headers = {{"WWW-Authenticate", R"(Basic realm="Etesian", charset="UTF-8")"},
                        {"WWW-Authenticate", R"(Bearer realm="Etesian")"}};
  }
  return response;
}

}  // namespace etesian::http
