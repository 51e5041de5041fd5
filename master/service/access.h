#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "runtime/reloadable.h"

namespace etesian {

enum class Permission : uint8_t {
  kRead,
  kWrite,
  kOperate,  // To cancel others' requests, or take a backup. It is for writers, also under
             // read_only.
};

// Each is a bearer token, or USER:PASSWORD for Basic authentication.
struct Credentials {
  std::vector<std::string> readers;  // Without any, everybody may read.
  // They may read too. Without any, all may write if all may read.
  std::vector<std::string> writers;

  friend bool operator==(const Credentials&, const Credentials&) = default;
};

// Who may do what, on HTTP and gRPC alike.
struct AccessPolicy {
  Reloadable<Credentials> credentials;
  bool read_only = false;
  // The names, beside localhost and IP addresses, under which a browser's page is one of ours.
  std::vector<std::string> allowed_hosts;

  // `authorization` is the value of that header. Fails with kUnauthenticated if another credential
  // is needed, and with kPermissionDenied if this one is known and not enough.
  absl::Status Check(Permission wanted, std::string_view authorization) const;
};

}  // namespace etesian
