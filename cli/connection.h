#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "client/client.h"

namespace etesian::cli {

// How a command reaches its server.
struct Connection {
  std::string address;
  std::string credential_file;
  bool tls = false;
  std::string authority_file;
  std::string server_name;

  absl::StatusOr<std::unique_ptr<client::StoreClient>> Open() const;

  // Adds to an error what the user can do about it.
  absl::Status Explained(const absl::Status& status) const;

  template <typename T>
  absl::StatusOr<T> Explained(absl::StatusOr<T> reply) const {
    if (reply.ok()) return reply;
    return Explained(reply.status());
  }
};

}  // namespace etesian::cli
