#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "exec/expression/functions/regex.h"
#include "exec/expression/functions/value.h"
#include "rdf/text_arena.h"
#include "runtime/stop_token.h"
#include "sparql/expression.h"

namespace etesian::expression {

// The state that the function calls of one batch share.
struct Workspace {
  // The most text that the calls of one row may make. Nested calls can double it at each level.
  static constexpr size_t kMaxText = size_t{1} << 30;

  // Whether `size` more bytes of text are allowed. If not, sets `failure`.
  bool HasRoom(size_t size);

  TextArena arena;       // The text of results.
  std::string buffer;    // For the use of one call.
  absl::Status failure;  // Set by a call that must fail the query.
  // Once it is stopped, a call may return any value, so the evaluator checks it before using one.
  StopToken stop;
  RegexCache regexes;
  int64_t now_unix_micros = 0;
  uint64_t solution = 0;  // The number of the row being evaluated.
};

// One application of a function, to arguments none of which is an error.
class Call {
 public:
  Call(const Term& term, std::span<const Value* const> arguments, Workspace* workspace)
      : term_(term), arguments_(arguments), workspace_(workspace) {}

  size_t size() const { return arguments_.size(); }
  const Value& operator[](size_t i) const { return *arguments_[i]; }

  const Term& term() const { return term_; }  // See sparql::Function.
  Workspace& workspace() const { return *workspace_; }

  // An empty string in which to build text.
  std::string& Buffer() const {
    workspace_->buffer.clear();
    return workspace_->buffer;
  }

  // A copy that lasts until the batch is done.
  std::string_view CopyToArena(std::string_view text) const {
    return workspace_->HasRoom(text.size()) ? workspace_->arena.Copy(text) : "";
  }

 private:
  const Term& term_;
  std::span<const Value* const> arguments_;
  Workspace* workspace_;
};

// An operator or function of SPARQL.
struct Builtin {
  static constexpr size_t kAny = SIZE_MAX;

  // Null if there is no such function.
  static const Builtin* Find(sparql::Function function);

  sparql::Function function;
  std::string_view name;
  size_t min_arguments;
  size_t max_arguments;
  // Null for the functional forms (section 17.4.1), which decide themselves what to evaluate.
  Value (*apply)(const Call& call) = nullptr;
  bool fresh = false;  // Equal arguments may give different results.
};

// Each is defined in the file of its name.
std::span<const Builtin> Operators();
std::span<const Builtin> TermFunctions();
std::span<const Builtin> StringFunctions();
std::span<const Builtin> TimeFunctions();
std::span<const Builtin> CryptoFunctions();
std::span<const Builtin> Casts();

// Whether the function named `iri` is a cast.
bool IsCast(std::string_view iri);

}  // namespace etesian::expression
