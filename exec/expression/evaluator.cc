#include "exec/expression/evaluator.h"

#include <optional>

#include "absl/strings/str_cat.h"
#include "exec/expression/program.h"
#include "exec/expression/text_test.h"
#include "exec/rows/columns.h"
#include "index/text_orders.h"
#include "runtime/status_macros.h"
#include "sparql/refusal.h"

namespace etesian {
namespace {

using expression::Builtin;
using expression::Program;
using expression::Purpose;
using sparql::Expression;
using sparql::Function;

absl::Status CheckRegex(const Expression& call, const StopToken& stop) {
  const size_t flags_at = call.function == Function::kRegex ? 2 : 3;
  const Expression& pattern = call.arguments[1];
  const Expression no_flags;
  const Expression& flags = flags_at < call.arguments.size() ? call.arguments[flags_at] : no_flags;
  if (pattern.kind != Expression::Kind::kConstant || flags.kind != Expression::Kind::kConstant) {
    return absl::OkStatus();
  }
  absl::Status status =
      expression::Regex::Compile(pattern.term.text, flags.term.text, stop).status();
  return absl::IsUnimplemented(status) ? status : stop.Check();
}

absl::Status CheckCall(const Expression& call, const StopToken& stop) {
  const Builtin* builtin = Builtin::Find(call.function);
  if (builtin == nullptr) {
    return absl::UnimplementedError(
        absl::StrCat("unknown function number ", static_cast<int>(call.function)));
  }
  const bool named = call.function == Function::kNamed;
  const auto name = [&] {
    return named ? ToNTriples(call.term.view()) : std::string(builtin->name);
  };
  if (named && !expression::IsCast(call.term.text)) {
    return sparql::RefuseIri(call.term.text, "the function " + name() + " is not supported");
  }
  const size_t count = call.arguments.size();
  if (count < builtin->min_arguments || count > builtin->max_arguments) {
    const bool few = count < builtin->min_arguments;
    return absl::InvalidArgumentError(absl::StrCat(
        name(), " is given ", count, " arguments, and takes at ", few ? "least " : "most ",
        few ? builtin->min_arguments : builtin->max_arguments));
  }
  const bool regex = call.function == Function::kRegex || call.function == Function::kReplace;
  return regex ? CheckRegex(call, stop) : absl::OkStatus();
}

// Compiles on first use, so that an evaluator that meets no rows costs next to nothing.
class CompilingEvaluator final : public Evaluator {
 public:
  CompilingEvaluator(const Expression& expression, std::span<const Var> columns,
                     const ExpressionContext& context)
      : expression_(expression), columns_(columns.begin(), columns.end()), context_(context) {}

  absl::Status Select(const Batch& batch, std::vector<uint32_t>* rows) override {
    if (batch.rows() == 0) {
      rows->clear();
      return absl::OkStatus();
    }
    if (condition_ == nullptr) text_test_ = expression::TextTestOf(expression_, columns_);
    RETURN_IF_ERROR(Prepare(Purpose::kCondition, &condition_));
    const auto order = text_test_ ? context_.OrderFor(batch.column(text_test_->column)) : nullptr;
    if (order == nullptr) return condition_->Select(batch, rows);
    order->Select(batch.column(text_test_->column), text_test_->range, &candidates_);
    rows->clear();
    if (candidates_.empty()) return absl::OkStatus();
    CopyRows(batch, AllColumns(batch.width()), candidates_, &fewer_);
    RETURN_IF_ERROR(condition_->Select(fewer_, rows));
    for (uint32_t& row : *rows) row = candidates_[row];
    return absl::OkStatus();
  }

  absl::Status Evaluate(const Batch& batch, uint64_t first_solution, Id* out) override {
    if (batch.rows() == 0) return absl::OkStatus();
    RETURN_IF_ERROR(Prepare(Purpose::kValue, &value_));
    return value_->Evaluate(batch, first_solution, out);
  }

 private:
  absl::Status Prepare(Purpose purpose, std::unique_ptr<Program>* program) {
    if (*program != nullptr) return absl::OkStatus();
    ASSIGN_OR_RETURN(expression::Compiled compiled,
                     Compile(expression_, columns_, purpose, context_));
    *program = std::make_unique<Program>(std::move(compiled), context_);
    return absl::OkStatus();
  }

  const Expression& expression_;
  std::vector<Var> columns_;
  ExpressionContext context_;
  std::unique_ptr<Program> condition_;
  std::unique_ptr<Program> value_;
  std::optional<expression::TextTest> text_test_;
  std::vector<uint32_t> candidates_;
  Batch fewer_;
};

}  // namespace

std::shared_ptr<const TextOrder> ExpressionContext::OrderFor(std::span<const Id> column) const {
  return text_orders != nullptr ? text_orders->For(column) : nullptr;
}

absl::Status Evaluator::Check(const Expression& expression, const StopToken& stop) {
  if (expression.kind != Expression::Kind::kCall) return absl::OkStatus();
  RETURN_IF_ERROR(CheckCall(expression, stop));
  for (const Expression& argument : expression.arguments) RETURN_IF_ERROR(Check(argument, stop));
  return absl::OkStatus();
}

std::unique_ptr<Evaluator> Evaluator::Create(const Expression& expression,
                                             std::span<const Var> columns,
                                             const ExpressionContext& context) {
  return std::make_unique<CompilingEvaluator>(expression, columns, context);
}

}  // namespace etesian
