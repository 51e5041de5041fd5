#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "master/service/access.h"
#include "transport/cluster_access.h"

namespace etesian::cli {

// Secrets come from files or the environment, since any user of a machine can see a command's
// arguments. No error quotes one.

struct SecretFiles {
  std::string readers;
  std::string writers;
  std::string cluster_secret;
  std::string certificate;
  std::string key;
  std::string authority;
};

// The one secret in the file at `path` or, if that is empty, in `variable`. Empty if there is
// neither.
absl::StatusOr<std::string> ReadOneSecret(const std::string& path, const char* variable);

// Empty if `path` is.
absl::StatusOr<std::string> ReadPem(const std::string& path);

absl::Status ReadClusterAccess(const SecretFiles& files, ClusterAccess* access);
absl::StatusOr<TlsKeys> ReadTlsKeys(const SecretFiles& files);
absl::StatusOr<Credentials> ReadCredentials(const SecretFiles& files);

// Fails if they cannot be used, and logs a certificate that has expired or is about to.
absl::Status CheckTlsKeys(const SecretFiles& files, const TlsKeys& keys);

}  // namespace etesian::cli
