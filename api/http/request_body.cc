#include "api/http/request_body.h"

#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "transport/http/fields.h"
#include "transport/http/gzip.h"

namespace etesian::http {

std::optional<Response> DecodeBody(Request* request, size_t max_bytes) {
  if (request->body.empty()) return std::nullopt;
  for (const HeaderItem& coding : ParseHeaderList(request->Header("content-encoding"))) {
    if (coding.value == "identity") continue;
    if (coding.value != "gzip" && coding.value != "x-gzip" && coding.value != "deflate") {
      return TextResponse(415, "unknown Content-Encoding " + coding.value + "; use gzip");
    }
    absl::StatusOr<std::string> body = Decompress(request->body, max_bytes);
    if (absl::IsOutOfRange(body.status())) return BodyTooLarge(max_bytes);
    if (absl::IsResourceExhausted(body.status()))
      return NoMemoryFor(*request, /*is_upload=*/false, body.status());
    if (!body.ok()) {
      return TextResponse(
          400, absl::StrCat("the body is not valid ", coding.value, ": ", body.status().message()));
    }
    request->body = *std::move(body);
  }
  return std::nullopt;
}

Response NoMemoryFor(const Request& request, bool is_upload, const absl::Status& error) {
  constexpr int kInsufficientStorage = 507;
  Response response = ErrorResponse(error);
  if (is_upload || absl::StrContains(request.Header("content-type"), "sparql-update") ||
      request.body.starts_with("update="))
    response.status = kInsufficientStorage;
  return response;
}

Response BodyTooLarge(size_t max_bytes) {
  return TextResponse(
      413, absl::StrCat("the body is over the limit of ", max_bytes, " bytes; split the request"));
}

}  // namespace etesian::http
