#include "api/http/guard.h"

#include <algorithm>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::http {
namespace {

// In lower case, and without a port or a final dot.
std::string HostName(std::string_view host) {
  host = host.substr(0, host.starts_with('[') ? host.find(']') + 1 : host.find(':'));
  if (host.ends_with('.')) host.remove_suffix(1);
  return absl::AsciiStrToLower(ToAbsl(host));
}

bool IsNumeric(const std::string& name) {
  return name.find_first_not_of("0123456789.") == std::string::npos;
}

// Whether `host` is one of those allowed, or nobody else's name server can make it lead here.
bool IsOurs(std::string_view host, std::span<const std::string> allowed_hosts) {
  const std::string name = HostName(host);
  return name.starts_with('[') || IsNumeric(name) || name == "localhost" ||
         name.ends_with(".localhost") ||
         std::ranges::any_of(allowed_hosts, [&](const std::string& allowed) {
           return allowed == "*" || HostName(allowed) == name;
         });
}

// Over plain HTTP, a browser sends neither Origin nor Sec-Fetch-Site with a page's GET to its own
// origin. But every browser has "Gecko" in its name.
bool IsFromBrowser(const Request& request) {
  return !request.Header("origin").empty() || !request.Header("sec-fetch-site").empty() ||
         absl::StrContains(request.Header("user-agent"), "Gecko");
}

absl::Status CheckOrigin(const AccessPolicy& policy, const Request& request) {
  const std::string origin = request.Header("origin");
  const std::string site = request.Header("sec-fetch-site");
  const std::string host = request.Header("host");
  // Behind a proxy that ends TLS, the page's scheme is not ours.
  const bool ours = absl::EqualsIgnoreCase(origin, "https://" + host) ||
                    (!request.tls && absl::EqualsIgnoreCase(origin, "http://" + host));
  if ((!origin.empty() && !ours) || site == "cross-site" || site == "same-site") {
    return absl::PermissionDeniedError("a web page of another origin may not write");
  }
  // A page can have its own name resolve to this server, and then passes for one of ours.
  if (!origin.empty() && policy.credentials.Get()->writers.empty() &&
      !IsOurs(host, policy.allowed_hosts)) {
    return absl::PermissionDeniedError(
        "without a write credential, a web page may write only by way of localhost, an IP "
        "address or a name given to --allow-host");
  }
  return absl::OkStatus();
}

}  // namespace

bool IsLoopback(std::string_view address) {
  const std::string name = HostName(address);
  return name == "localhost" || name == "[::1]" || (name.starts_with("127.") && IsNumeric(name));
}

absl::Status CheckBrowsersHost(const Request& request, std::span<const std::string> allowed_hosts) {
  const std::string host = request.Header("host");
  // Under TLS the browser has checked the name against our certificate.
  if (request.tls || IsOurs(host, allowed_hosts) || !IsFromBrowser(request))
    return absl::OkStatus();
  return absl::PermissionDeniedError(absl::StrCat(
      "a browser may reach this server as localhost or by its address; to allow ", HostName(host),
      ", as behind a proxy, start it with --allow-host ", HostName(host)));
}

absl::Status Authorize(const AccessPolicy& policy, const Request& request, Permission wanted) {
  if (wanted != Permission::kRead) RETURN_IF_ERROR(CheckOrigin(policy, request));
  return policy.Check(wanted, request.Header("authorization"));
}

}  // namespace etesian::http
