#include "master/service/access.h"

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "runtime/text_view.h"
#include "transport/cluster_access.h"

namespace etesian {
namespace {

// The credential in an Authorization header; empty if there is none.
std::string CredentialIn(std::string_view authorization) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(ToAbsl(authorization), absl::MaxSplits(' ', 1));
  const absl::string_view value = absl::StripAsciiWhitespace(parts.second);
  std::string credential;
  if (absl::EqualsIgnoreCase(parts.first, "Bearer")) return std::string(value);
  if (!absl::EqualsIgnoreCase(parts.first, "Basic") || !absl::Base64Unescape(value, &credential))
    return {};
  return credential;
}

bool IsAmong(const std::string& credential, const std::vector<std::string>& known) {
  bool found = false;
  for (const std::string& secret : known) found |= MatchesSecret(credential, secret);
  return found && !credential.empty();
}

}  // namespace

absl::Status AccessPolicy::Check(Permission wanted, std::string_view authorization) const {
  const bool writes = wanted != Permission::kRead;
  if (wanted == Permission::kWrite && read_only)
    return absl::PermissionDeniedError("the server was started with --read-only");
  const std::shared_ptr<const Credentials> known = credentials.Get();
  const auto& [readers, writers] = *known;
  if (readers.empty() && (!writes || writers.empty())) return absl::OkStatus();
  const std::string credential = CredentialIn(authorization);
  if (IsAmong(credential, writers)) return absl::OkStatus();
  if (IsAmong(credential, readers)) {
    return writes ? absl::PermissionDeniedError("this credential may only read") : absl::OkStatus();
  }
  return absl::UnauthenticatedError(absl::StrCat(
      authorization.empty() ? "a credential is needed for " : "the credential is not one for ",
      writes ? "writing" : "reading"));
}

}  // namespace etesian
