#include "cli/secrets.h"

#include <cstdlib>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "api/http/server.h"
#include "rdf/read/encoding.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"

namespace etesian::cli {
namespace {

// One a line. A source that is given and holds none is an error, as it would leave the server open.
absl::StatusOr<std::vector<std::string>> ReadSecrets(const std::string& path,
                                                     const char* variable) {
  const char* value = std::getenv(variable);
  std::vector<std::string> secrets;
  if (path.empty() && value == nullptr) return secrets;
  ASSIGN_OR_RETURN(const std::string text,
                   path.empty() ? std::string(value) : ReadTextFile(path, ""));
  for (const absl::string_view line :
       absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipWhitespace())) {
    secrets.emplace_back(absl::StripAsciiWhitespace(line));
  }
  if (secrets.empty())
    return absl::InvalidArgumentError(absl::StrCat(path.empty() ? variable : path, " is empty"));
  return secrets;
}

}  // namespace

absl::StatusOr<std::string> ReadOneSecret(const std::string& path, const char* variable) {
  ASSIGN_OR_RETURN(const std::vector<std::string> secrets, ReadSecrets(path, variable));
  if (secrets.size() > 1) {
    return absl::InvalidArgumentError(
        absl::StrCat(path.empty() ? variable : path, " must have one line"));
  }
  return secrets.empty() ? "" : secrets[0];
}

absl::StatusOr<std::string> ReadPem(const std::string& path) {
  if (path.empty()) return "";
  ASSIGN_OR_RETURN(std::string text, ReadTextFile(path, ""));
  if (!absl::StrContains(text, "-----BEGIN "))
    return absl::InvalidArgumentError(path + " is not in PEM");
  return text;
}

absl::Status ReadClusterAccess(const SecretFiles& files, ClusterAccess* access) {
  if (files.certificate.empty() != files.key.empty() ||
      (files.key.empty() && !files.authority.empty())) {
    return absl::InvalidArgumentError("TLS needs both --tls-cert and --tls-key");
  }
  ASSIGN_OR_RETURN(access->secret, ReadOneSecret(files.cluster_secret, "ETESIAN_CLUSTER_SECRET"));
  ASSIGN_OR_RETURN(TlsKeys keys, ReadTlsKeys(files));
  RETURN_IF_ERROR(CheckTlsKeys(files, keys));
  access->tls.keys.Set(std::move(keys));
  return absl::OkStatus();
}

absl::StatusOr<TlsKeys> ReadTlsKeys(const SecretFiles& files) {
  TlsKeys keys;
  ASSIGN_OR_RETURN(keys.certificate, ReadPem(files.certificate));
  ASSIGN_OR_RETURN(keys.key, ReadPem(files.key));
  ASSIGN_OR_RETURN(keys.authority, ReadPem(files.authority));
  return keys;
}

absl::StatusOr<Credentials> ReadCredentials(const SecretFiles& files) {
  Credentials credentials;
  ASSIGN_OR_RETURN(credentials.readers, ReadSecrets(files.readers, "ETESIAN_READ_CREDENTIALS"));
  ASSIGN_OR_RETURN(credentials.writers, ReadSecrets(files.writers, "ETESIAN_WRITE_CREDENTIALS"));
  return credentials;
}

absl::Status CheckTlsKeys(const SecretFiles& files, const TlsKeys& keys) {
  constexpr absl::Duration kNotice = absl::Hours(24);
  ASSIGN_OR_RETURN(const absl::Time expiry, http::CheckTls(keys));
  const absl::Duration left = expiry - absl::Now();
  if (left > kNotice) return absl::OkStatus();
  const bool expired = left < absl::ZeroDuration();
  Log(expired ? LogLevel::kError : LogLevel::kWarning,
      absl::StrCat("the certificate ", files.certificate, expired ? " expired" : " expires", " on ",
                   absl::FormatTime("%Y-%m-%d at %H:%M UTC", expiry, absl::UTCTimeZone()),
                   "; renew it, which needs no restart"));
  return absl::OkStatus();
}

}  // namespace etesian::cli
