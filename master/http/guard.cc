#include "master/http/guard.h"

#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "rdf/status_macros.h"
#include "rdf/text_view.h"

namespace etesian::http {
namespace {

// Whether nobody else's name server can make `host` lead here.
bool IsUnspoofable(std::string_view host) {
  if (host.starts_with('[')) return true;
  const std::string name = absl::AsciiStrToLower(ToAbsl(host.substr(0, host.find(':'))));
  return name == "localhost" || name.find_first_not_of("0123456789.") == std::string::npos;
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
  if (!origin.empty() && policy.writers.empty() && !IsUnspoofable(host)) {
    return absl::PermissionDeniedError(
        "without a write credential, a web page may write only by way of localhost or an IP "
        "address");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Authorize(const AccessPolicy& policy, const Request& request, Permission wanted) {
  if (wanted != Permission::kRead) RETURN_IF_ERROR(CheckOrigin(policy, request));
  return policy.Check(wanted, request.Header("authorization"));
}

}  // namespace etesian::http
