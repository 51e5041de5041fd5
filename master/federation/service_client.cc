#include "master/federation/service_client.h"

#include <curl/curl.h>

#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "master/http/fields.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

constexpr int kMaxRedirects = 5;
constexpr size_t kMaxResponseBytes = size_t{1} << 30;
constexpr long kConnectSeconds = 30;
constexpr int kPollMilliseconds = 50;
constexpr size_t kQuotedErrorBytes = 300;

// What a request is made for.
struct Purpose {
  const char* keyword;
  const char* flag;
  const char* accept;
};

// CSV loses datatypes, and neither it nor TSV shows when it has been cut off.
constexpr Purpose kForService = {
    "SERVICE", "--allow-service",
    "Accept: application/sparql-results+json, application/sparql-results+xml;q=0.9"};
constexpr Purpose kForLoad = {
    "LOAD", "--allow-load",
    "Accept: text/turtle, application/n-triples, application/n-quads, application/trig, "
    "application/rdf+xml;q=0.9, application/ld+json;q=0.8, */*;q=0.1"};

template <auto kFree>
struct Free {
  void operator()(auto* handle) const { kFree(handle); }
};
using Url = std::unique_ptr<CURLU, Free<curl_url_cleanup>>;
using CurlText = std::unique_ptr<char, Free<curl_free>>;

std::string UrlPart(const Url& url, CURLUPart part) {
  char* text = nullptr;
  curl_url_get(url.get(), part, &text, CURLU_DEFAULT_PORT);
  return text != nullptr ? CurlText(text).get() : "";
}

// The transfer is given this very object, so the host that was checked is the one contacted.
absl::StatusOr<Url> ParseAllowedUrl(const Purpose& purpose, const std::string& text,
                                    std::span<const std::string> allowed_hosts) {
  Url url(curl_url());
  const bool parsed = text.find('\0') == std::string::npos &&
                      curl_url_set(url.get(), CURLUPART_URL, text.c_str(), 0) == CURLUE_OK;
  const std::string scheme = UrlPart(url, CURLUPART_SCHEME);
  if (!parsed || (scheme != "http" && scheme != "https")) {
    return absl::AbortedError("not an http or https URL");
  }
  const std::string host = UrlPart(url, CURLUPART_HOST);
  const std::string host_and_port = absl::StrCat(host, ":", UrlPart(url, CURLUPART_PORT));
  for (const std::string& allowed : allowed_hosts) {
    if (absl::EqualsIgnoreCase(allowed, host) || absl::EqualsIgnoreCase(allowed, host_and_port)) {
      return url;
    }
  }
  return absl::PermissionDeniedError(absl::StrCat("the host is not allowed; start the server with ",
                                                  purpose.flag, " ", host_and_port));
}

struct Reply {
  long status = 0;
  std::string media_type;
  std::string charset;
  std::string redirect;
  std::string body;
  bool declared_partial = false;
};

size_t AppendBody(char* bytes, size_t /*always_one*/, size_t size, void* body) {
  auto& text = *static_cast<std::string*>(body);
  if (text.size() + size > kMaxResponseBytes) return 0;
  text.append(bytes, size);
  return size;
}

// Like curl_easy_perform, which would look at `cancelled` only once a second.
absl::StatusOr<CURLcode> Perform(CURL* easy, const std::function<bool()>& cancelled) {
  const std::unique_ptr<CURLM, Free<curl_multi_cleanup>> multi(curl_multi_init());
  CURLMcode code = curl_multi_add_handle(multi.get(), easy);
  const absl::Cleanup remove = [&] { curl_multi_remove_handle(multi.get(), easy); };
  while (code == CURLM_OK) {
    if (cancelled && cancelled()) return absl::CancelledError("the request was cancelled");
    int count = 0;
    code = curl_multi_perform(multi.get(), &count);
    if (const CURLMsg* done = curl_multi_info_read(multi.get(), &count)) return done->data.result;
    if (code == CURLM_OK)
      code = curl_multi_poll(multi.get(), nullptr, 0, kPollMilliseconds, nullptr);
  }
  return absl::AbortedError(curl_multi_strerror(code));
}

bool HasHeader(CURL* easy, const char* name) {
  curl_header* header = nullptr;
  return curl_easy_header(easy, name, 0, CURLH_HEADER, -1, &header) == CURLHE_OK;
}

// POSTs `query` as a form, or GETs the URL if it is null. Follows no redirect.
absl::StatusOr<Reply> Fetch(const Purpose& purpose, const Url& url, const std::string* query,
                            const std::function<bool()>& cancelled) {
  Reply reply;
  std::string form;
  char error[CURL_ERROR_SIZE] = "";
  const std::unique_ptr<curl_slist, Free<curl_slist_free_all>> headers(
      curl_slist_append(curl_slist_append(nullptr, purpose.accept), "Expect:"));
  const std::unique_ptr<CURL, Free<curl_easy_cleanup>> owner(curl_easy_init());
  CURL* easy = owner.get();
  if (easy == nullptr) return absl::AbortedError("libcurl cannot start");
  curl_easy_setopt(easy, CURLOPT_CURLU, url.get());
  curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(easy, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(easy, CURLOPT_USERAGENT, "Etesian");
  curl_easy_setopt(easy, CURLOPT_ACCEPT_ENCODING, "gzip");
  curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT, kConnectSeconds);
  curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, error);
  curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, AppendBody);
  curl_easy_setopt(easy, CURLOPT_WRITEDATA, &reply.body);
  if (query != nullptr) {
    const CurlText escaped(curl_easy_escape(easy, query->data(), static_cast<int>(query->size())));
    if (!escaped) return absl::AbortedError("the query is too long to send");
    form = absl::StrCat("query=", escaped.get());
    curl_easy_setopt(easy, CURLOPT_POSTFIELDS, form.c_str());
  }

  ASSIGN_OR_RETURN(const CURLcode result, Perform(easy, cancelled));
  if (result == CURLE_WRITE_ERROR) {
    return absl::AbortedError(
        absl::StrCat("the answer is over the limit of ", kMaxResponseBytes, " bytes"));
  }
  if (result != CURLE_OK) {
    return absl::AbortedError(*error != '\0' ? error : curl_easy_strerror(result));
  }

  const char* type = nullptr;
  const char* redirect = nullptr;
  curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &reply.status);
  curl_easy_getinfo(easy, CURLINFO_CONTENT_TYPE, &type);
  curl_easy_getinfo(easy, CURLINFO_REDIRECT_URL, &redirect);
  const std::vector<http::HeaderItem> types = http::ParseHeaderList(type != nullptr ? type : "");
  if (!types.empty()) {
    reply.media_type = types.front().value;
    reply.charset = types.front().charset;
  }
  if (redirect != nullptr) reply.redirect = redirect;
  // Virtuoso answers 200 with the rows it has so far when it meets its row or time limit.
  reply.declared_partial = HasHeader(easy, "X-SPARQL-MaxRows") || HasHeader(easy, "X-SQL-State");
  return reply;
}

absl::Status CheckWhole(const Reply& reply) {
  if (reply.status != 200) {
    const absl::string_view start = absl::string_view(reply.body).substr(0, kQuotedErrorBytes);
    return absl::AbortedError(absl::StrCat("HTTP status ", reply.status, ": ",
                                           absl::CHexEscape(absl::StripAsciiWhitespace(start))));
  }
  if (reply.declared_partial) {
    return absl::AbortedError("the endpoint met a limit of its own, and sent part of the answer");
  }
  return absl::OkStatus();
}

absl::StatusOr<Solutions> ReadReply(const Reply& reply) {
  const bool json = reply.media_type.ends_with("json");
  if (!json && !reply.media_type.ends_with("xml")) {
    return absl::AbortedError(absl::StrCat("the answer has the type \"", reply.media_type,
                                           "\", not that of SPARQL results in JSON or XML"));
  }
  absl::StatusOr<Solutions> solutions =
      ReadResults(json ? ResultFormat::kJson : ResultFormat::kXml, reply.body);
  if (!solutions.ok()) {
    return absl::AbortedError(absl::StrCat("bad results: ", solutions.status().message()));
  }
  if (solutions->boolean) return absl::AbortedError("bad results: a boolean instead of solutions");
  return solutions;
}

absl::Status Naming(const Purpose& purpose, const std::string& endpoint, const std::string& url,
                    const absl::Status& error) {
  const std::string detour = url == endpoint ? "" : absl::StrCat(", redirected to <", url, ">");
  return {error.code(),
          absl::StrCat(purpose.keyword, " <", endpoint, ">", detour, ": ", error.message())};
}

// Leaves in `url` the last one tried.
absl::StatusOr<Reply> FollowRedirects(const Purpose& purpose, std::string* url,
                                      const std::string* query,
                                      std::span<const std::string> allowed_hosts,
                                      const std::function<bool()>& cancelled) {
  [[maybe_unused]] static const CURLcode kInitialized = curl_global_init(CURL_GLOBAL_DEFAULT);
  for (int redirects = 0; redirects <= kMaxRedirects; ++redirects) {
    ASSIGN_OR_RETURN(const Url allowed, ParseAllowedUrl(purpose, *url, allowed_hosts));
    ASSIGN_OR_RETURN(Reply reply, Fetch(purpose, allowed, query, cancelled));
    if (reply.redirect.empty()) {
      RETURN_IF_ERROR(CheckWhole(reply));
      return reply;
    }
    // "See Other" points to the answer. Any other redirect points to where the query should go.
    if (reply.status == 303) query = nullptr;
    *url = std::move(reply.redirect);
  }
  return absl::AbortedError(absl::StrCat("more than ", kMaxRedirects, " redirects"));
}

}  // namespace

absl::Status CheckEndpointAllowed(const std::string& endpoint,
                                  std::span<const std::string> allowed_hosts) {
  const absl::Status status = ParseAllowedUrl(kForService, endpoint, allowed_hosts).status();
  return status.ok() ? status : Naming(kForService, endpoint, endpoint, status);
}

absl::StatusOr<Solutions> SelectFromEndpoint(const std::string& endpoint, const std::string& query,
                                             std::span<const std::string> allowed_hosts,
                                             const std::function<bool()>& cancelled) {
  std::string url = endpoint;
  const absl::StatusOr<Reply> reply =
      FollowRedirects(kForService, &url, &query, allowed_hosts, cancelled);
  absl::StatusOr<Solutions> solutions = reply.ok() ? ReadReply(*reply) : reply.status();
  if (!solutions.ok()) return Naming(kForService, endpoint, url, solutions.status());
  return solutions;
}

absl::StatusOr<FetchedDocument> FetchDocument(const std::string& url,
                                              std::span<const std::string> allowed_hosts,
                                              const std::function<bool()>& cancelled) {
  std::string last = url;
  absl::StatusOr<Reply> reply = FollowRedirects(kForLoad, &last, nullptr, allowed_hosts, cancelled);
  if (!reply.ok()) return Naming(kForLoad, url, last, reply.status());
  return FetchedDocument{last, reply->media_type, reply->charset, std::move(reply->body)};
}

}  // namespace etesian
