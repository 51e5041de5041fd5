#include "master/federation/http_client.h"

#include <unicode/idna.h>

#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "master/federation/content_coding.h"
#include "master/federation/curl.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "transport/http/fields.h"

namespace etesian {
namespace {

constexpr size_t kMaxResponseBytes = size_t{1} << 30;
constexpr size_t kMaxCodings = 5;
constexpr long kConnectSeconds = 30;

std::string UrlPart(CURLU* url, CURLUPart part) {
  char* text = nullptr;
  curl_url_get(url, part, &text, CURLU_DEFAULT_PORT);
  return text != nullptr ? curl::Text(text).get() : "";
}

size_t AppendBody(char* bytes, size_t /*always_one*/, size_t size, void* body) {
  auto& text = *static_cast<std::string*>(body);
  if (text.size() + size > kMaxResponseBytes || OutOfMemory()) return 0;
  text.append(bytes, size);
  return size;
}

// libcurl takes an answer that ends within its head for one with an empty body.
size_t NoteHeaderLine(char* bytes, size_t /*always_one*/, size_t size, void* head_ended) {
  const std::string_view line(bytes, size);
  if (line.starts_with("HTTP/")) *static_cast<bool*>(head_ended) = false;
  if (line == "\r\n" || line == "\n") *static_cast<bool*>(head_ended) = true;
  return size;
}

absl::Status AnswerTooLarge() {
  return absl::AbortedError(
      absl::StrCat("the answer is over the limit of ", kMaxResponseBytes, " bytes"));
}

// libcurl goes by one Content-Length of several, and passes over a Content-Range.
absl::Status CheckDeclaredSize(const HttpReply& reply) {
  const size_t size = reply.body.size();
  const std::string range = absl::AsciiStrToLower(reply.Header("content-range"));
  if (!range.empty() && range != absl::StrCat("bytes 0-", size - 1, "/", size)) {
    return absl::AbortedError(
        absl::StrCat("the answer is only a part: Content-Range is ", absl::CHexEscape(range)));
  }
  if (!reply.Header("transfer-encoding").empty()) return absl::OkStatus();
  for (const http::HeaderItem& length : http::ParseHeaderList(reply.Header("content-length"))) {
    if (size_t declared = 0; !absl::SimpleAtoi(length.value, &declared) || declared != size) {
      return absl::AbortedError(absl::StrCat("the answer has ", size,
                                             " bytes, and a Content-Length of ",
                                             absl::CHexEscape(length.value)));
    }
  }
  return absl::OkStatus();
}

absl::Status DecodeBody(HttpReply& reply) {
  std::vector<http::HeaderItem> codings = http::ParseHeaderList(
      absl::StrCat(reply.Header("content-encoding"), ",", reply.Header("transfer-encoding")));
  std::erase_if(codings,
                [](const auto& item) { return item.value.empty() || item.value == "chunked"; });
  if (codings.size() > kMaxCodings) return absl::AbortedError("the answer has too many codings");
  for (; !codings.empty(); codings.pop_back()) {
    const std::string& coding = codings.back().value;
    absl::StatusOr<std::string> decoded =
        UndoCoding(coding, std::exchange(reply.body, {}), kMaxResponseBytes);
    if (absl::IsOutOfRange(decoded.status())) return AnswerTooLarge();
    if (!decoded.ok()) {
      return absl::AbortedError(absl::StrCat("cannot undo the answer's coding ",
                                             absl::CHexEscape(coding), ": ",
                                             decoded.status().message()));
    }
    reply.body = *std::move(decoded);
  }
  return absl::OkStatus();
}

}  // namespace

std::string AsciiHost(const std::string& host) {
  if (std::ranges::all_of(host, absl::ascii_isascii)) return host;
  UErrorCode error = U_ZERO_ERROR;
  const std::unique_ptr<icu::IDNA> idna(
      icu::IDNA::createUTS46Instance(UIDNA_NONTRANSITIONAL_TO_ASCII, error));
  std::string ascii;
  icu::StringByteSink<std::string> sink(&ascii);
  icu::IDNAInfo info;
  if (U_SUCCESS(error)) idna->nameToASCII_UTF8(host, sink, info, error);
  return U_FAILURE(error) || info.hasErrors() ? host : ascii;
}

absl::StatusOr<HttpUri> HttpUri::FromIri(const std::string& iri) {
  std::string text;
  for (const char c : iri.substr(0, iri.find('#'))) {
    if (absl::ascii_isgraph(c) &&
        std::string_view("\"<>\\^`{|}").find(c) == std::string_view::npos) {
      text += c;
    } else {
      absl::StrAppendFormat(&text, "%%%02X", static_cast<uint8_t>(c));
    }
  }
  HttpUri uri;
  uri.handle_.reset(curl_url(), curl_url_cleanup);
  const bool parsed = curl_url_set(uri.handle(), CURLUPART_URL, text.c_str(), 0) == CURLUE_OK;
  const std::string scheme = UrlPart(uri.handle(), CURLUPART_SCHEME);
  if (!parsed || (scheme != "http" && scheme != "https")) {
    return absl::AbortedError("not an http or https URL");
  }
  // The parser has undone the host's escapes.
  const std::string host = AsciiHost(uri.host());
  if (!std::ranges::all_of(host, absl::ascii_isascii) ||
      (host != uri.host() &&
       curl_url_set(uri.handle(), CURLUPART_HOST, host.c_str(), 0) != CURLUE_OK)) {
    return absl::AbortedError("the host is not a valid name");
  }
  return uri;
}

std::string HttpUri::host() const { return UrlPart(handle(), CURLUPART_HOST); }
std::string HttpUri::port() const { return UrlPart(handle(), CURLUPART_PORT); }

std::string HttpReply::Header(std::string_view name) const {
  return http::HeaderValue(headers, name);
}

absl::StatusOr<HttpReply> SendHttpRequest(const HttpUri& uri, const std::string& accept,
                                          const std::string* query, const std::string& user_agent,
                                          const StopToken& stop) {
  const std::shared_ptr<CURLM> connections = curl::NewConnections();
  HttpReply reply;
  std::string form;
  bool head_ended = false;
  char error[CURL_ERROR_SIZE] = "";
  const curl::Headers headers(curl_slist_append(nullptr, ("Accept: " + accept).c_str()));
  for (const char* header : {"Accept-Encoding: gzip", "Expect:"})
    curl_slist_append(headers.get(), header);
  const curl::Easy owner(curl_easy_init());
  CURL* easy = owner.get();
  if (easy == nullptr) return absl::AbortedError("libcurl cannot start");
  curl_easy_setopt(easy, CURLOPT_CURLU, uri.handle());
  curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(easy, CURLOPT_USERAGENT, user_agent.c_str());
  curl_easy_setopt(easy, CURLOPT_HTTP_CONTENT_DECODING, 0L);
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT, kConnectSeconds);
  curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, error);
  curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, AppendBody);
  curl_easy_setopt(easy, CURLOPT_WRITEDATA, &reply.body);
  curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, NoteHeaderLine);
  curl_easy_setopt(easy, CURLOPT_HEADERDATA, &head_ended);
  if (query != nullptr) {
    const curl::Text escaped(
        curl_easy_escape(easy, query->data(), static_cast<int>(query->size())));
    if (!escaped) return absl::AbortedError("the query is too long to send");
    form = absl::StrCat("query=", escaped.get());
    curl_easy_setopt(easy, CURLOPT_POSTFIELDS, form.c_str());
  }

  ASSIGN_OR_RETURN(const CURLcode result, curl::Perform(easy, connections, stop));
  RETURN_IF_ERROR(CheckMemory());
  if (result == CURLE_WRITE_ERROR) return AnswerTooLarge();
  if (result != CURLE_OK) {
    return absl::AbortedError(*error != '\0' ? error : curl_easy_strerror(result));
  }
  if (!head_ended) return absl::AbortedError("the answer ends within its headers");

  const char* redirect = nullptr;
  curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &reply.status);
  curl_easy_getinfo(easy, CURLINFO_REDIRECT_URL, &redirect);
  if (redirect != nullptr) reply.redirect = redirect;
  for (curl_header* header = nullptr;
       (header = curl_easy_nextheader(easy, CURLH_HEADER | CURLH_TRAILER, -1, header)) !=
       nullptr;) {
    reply.headers.emplace_back(absl::AsciiStrToLower(header->name),
                               absl::StripAsciiWhitespace(header->value));
  }
  absl::Status whole = CheckDeclaredSize(reply);
  whole.Update(DecodeBody(reply));
  // The body of any other reply is at most quoted.
  if (reply.status == 200) RETURN_IF_ERROR(whole);
  return reply;
}

}  // namespace etesian
