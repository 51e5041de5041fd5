#include "master/leadership/json_client.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "boost/json/parse.hpp"
#include "boost/json/serialize.hpp"
#include "master/federation/curl.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

size_t AppendJson(char* bytes, size_t /*always_one*/, size_t size, void* text) {
  constexpr size_t kMostBytes = 4 << 20;
  return static_cast<std::string*>(text)->append(bytes, size).size() <= kMostBytes ? size : 0;
}

}  // namespace

std::string TextOfFile(const std::string& path) {
  std::ifstream file(path);
  return std::string(absl::StripAsciiWhitespace(std::string(std::istreambuf_iterator(file), {})));
}

std::string JsonClient::Reply::Text(const char* pointer) const {
  std::error_code error;
  const boost::json::value* found = body.find_pointer(pointer, error);
  return found != nullptr && found->is_string() ? found->get_string().c_str() : "";
}

absl::Status JsonClient::Reply::Refusal() const {
  const std::string message = Text("/message");
  return absl::UnavailableError(
      absl::StrCat("it answers ", status, message.empty() ? "" : ": ", message));
}

JsonClient::JsonClient(std::string credentials, std::chrono::milliseconds lease)
    : credentials_(std::move(credentials)),
      timeout_(std::max(lease / 4, std::chrono::milliseconds(500))),
      connections_(curl::NewConnections()) {}

std::string JsonClient::Credential(const char* name) const {
  const std::filesystem::path path = std::filesystem::path(credentials_) / name;
  std::error_code ignored;
  return !credentials_.empty() && std::filesystem::exists(path, ignored) ? path : "";
}

absl::StatusOr<JsonClient::Reply> JsonClient::Call(const char* method, const std::string& url,
                                                   const boost::json::value& body,
                                                   const StopToken& stop) {
  const curl::Headers headers(curl_slist_append(nullptr, "Content-Type: application/json"));
  curl_slist_append(headers.get(), "Expect:");
  if (const std::string token = TextOfFile(Credential("token")); !token.empty())
    curl_slist_append(headers.get(), ("Authorization: Bearer " + token).c_str());
  const std::string request = boost::json::serialize(body);
  std::string text;
  char error[CURL_ERROR_SIZE] = "";
  const curl::Easy easy(curl_easy_init());
  if (easy == nullptr) return absl::UnavailableError("libcurl cannot start");
  const auto set = [&](CURLoption option, auto value) {
    curl_easy_setopt(easy.get(), option, value);
  };
  set(CURLOPT_URL, url.c_str());
  set(CURLOPT_CUSTOMREQUEST, method);
  if (!body.is_null()) set(CURLOPT_POSTFIELDS, request.c_str());
  set(CURLOPT_HTTPHEADER, headers.get());
  // A call that times out then takes its connection with it, which may be a dead one.
  set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  set(CURLOPT_PROXY, "");
  set(CURLOPT_TIMEOUT_MS, timeout_.count());
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_ERRORBUFFER, error);
  set(CURLOPT_WRITEFUNCTION, AppendJson);
  set(CURLOPT_WRITEDATA, &text);
  for (const auto& [option, name] : {std::pair{CURLOPT_CAINFO, "ca.crt"},
                                     {CURLOPT_SSLCERT, "tls.crt"},
                                     {CURLOPT_SSLKEY, "tls.key"}}) {
    if (const std::string path = Credential(name); !path.empty()) set(option, path.c_str());
  }
  ASSIGN_OR_RETURN(const CURLcode result, curl::Perform(easy.get(), connections_, stop));
  if (result != CURLE_OK)
    return absl::UnavailableError(*error != '\0' ? error : curl_easy_strerror(result));
  Reply reply;
  curl_easy_getinfo(easy.get(), CURLINFO_RESPONSE_CODE, &reply.status);
  std::error_code malformed;
  reply.body = boost::json::parse(text, malformed);
  if (!reply.body.is_object())
    return absl::UnavailableError(absl::StrCat("it answers ", reply.status, ", and not in JSON"));
  return reply;
}

}  // namespace etesian
