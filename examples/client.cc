// Lists the winds of the example data through the C++ client library.
//
//   scripts/run &
//   build/examples/client_example 127.0.0.1:7879

#include "client/client.h"

#include <iostream>

namespace {

constexpr const char* kQuery = R"(
  PREFIX : <http://example.org/aegean/>
  SELECT ?name ?from { [] a :Wind ; :name ?name ; :blowsFrom ?from } ORDER BY ?name
)";

absl::Status PrintWinds(etesian::client::Client& client) {
  const auto result = client.Query(kQuery, {.timeout_seconds = 10});
  if (!result.ok()) return result.status();
  while (true) {
    const absl::StatusOr<const etesian::client::Batch*> batch = (*result)->Next();
    if (!batch.ok() || *batch == nullptr) return batch.status();
    for (size_t i = 0; i < (*batch)->rows; ++i) {
      const auto row = (*batch)->row(i);
      std::cout << row[0].text << " blows from the " << row[1].text << ".\n";
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  const auto client = etesian::client::Client::Connect(argc > 1 ? argv[1] : "127.0.0.1:7879");
  const absl::Status status = PrintWinds(*client);
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
