#pragma once

#include "absl/status/statusor.h"
#include "tests/answers/configuration.h"
#include "tests/queries/w3c_case.h"

namespace etesian::test {

// Runs the test on a new cluster. Each of its endpoints is a further cluster, served over HTTP on
// loopback. No other host is ever named to the engine.
absl::StatusOr<Answer> RunOnCluster(const W3cCase& test, const Configuration& configuration);

}  // namespace etesian::test
