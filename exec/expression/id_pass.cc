#include "exec/expression/id_pass.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <functional>
#include <vector>

#include "rdf/xsd/inlined.h"
#include "runtime/status_macros.h"

namespace etesian::expression {
namespace {

using sparql::Function;

constexpr Id kError = Id::None();
constexpr Id kTrue = Id::Boolean(true);
constexpr Id kFalse = Id::Boolean(false);

bool IsInteger(Id id) { return id.kind() == IdKind::kInteger; }

// Whether a term with another id may be equal to this one, as only a literal or a triple term can.
bool HasValue(Id id) {
  constexpr IdKinds kKinds = kValueKinds | IdKinds{IdKind::kLiteral, IdKind::kLocalLiteral,
                                                   IdKind::kTriple, IdKind::kLocalTriple};
  return kKinds.Has(id.kind());
}

// The result of an operator on literals, when it cannot be computed from these ids.
Id Deferred(Id a, Id b) { return HasValue(a) && HasValue(b) ? kUndecided : kError; }

Id Truth(Id id) {
  if (id.kind() == IdKind::kBoolean) return id;
  return IsInteger(id) ? Id::Boolean(id.integer() != 0) : Deferred(id, id);
}

Id Not(Id truth) {
  return truth.kind() == IdKind::kBoolean ? Id::Boolean(!truth.boolean()) : truth;
}

// "||" if `winner` is true, and "&&" if it is false.
Id Connect(Id a, Id b, Id winner) {
  if (a == winner || b == winner) return winner;
  if (a == kUndecided || b == kUndecided) return kUndecided;
  return a == kError ? kError : b;
}

Id SameTerm(Id a, Id b) {
  if (a == kError || b == kError) return kError;
  return a == kUndecided || b == kUndecided ? kUndecided : Id::Boolean(a == b);
}

Id Equal(Id a, Id b) {
  if (a.kind() == IdKind::kIri && b.kind() == IdKind::kIri) return Id::Boolean(a == b);
  if (xsd::AreOrderedByRank(a, b)) return Id::Boolean(a.rank() == b.rank());
  return HasValue(a) && HasValue(b) ? kUndecided : SameTerm(a, b);
}

Id Inlined(xsd::Int128 value) {
  if (value < Id::kMinInteger || value > Id::kMaxInteger) return kUndecided;
  return Id::Integer(static_cast<int64_t>(value));
}

Id Lookup(const ConstantSet& constants, Id id) {
  if (id == kError || id == kUndecided) return id;
  const std::vector<Id>& ids = constants.ids;
  if (ids.size() == 1 ? ids[0] == id : std::binary_search(ids.begin(), ids.end(), id)) return kTrue;
  const bool absent =
      constants.decides_all || !HasValue(id) || constants.decided_kinds.Has(id.kind());
  return absent ? kFalse : kUndecided;
}

// Computes the ids of one call from those of its arguments.
class CallPass {
 public:
  CallPass(Node& node, size_t rows) : node_(node), rows_(rows) {}

  // Flattened, so that each loop holds its operation.
  [[gnu::flatten]] void Run() {
    switch (node_.function()) {
      case Function::kOr:
        return Connective(kTrue);
      case Function::kAnd:
        return Connective(kFalse);
      case Function::kNot:
        return Unary([](Id id) { return Not(Truth(id)); });
      case Function::kIn:
        return In();
      case Function::kNotIn:
        In();
        return Fill([ids = node_.ids](size_t row) { return Not(ids[row]); });
      case Function::kIf:
        return If();
      case Function::kCoalesce:
        return Coalesce();
      case Function::kTermOfTripleSet:
        return TermOfTripleSet();
      case Function::kBound:
        return Unary([](Id id) { return id == kUndecided ? id : Id::Boolean(id.bound()); });
      case Function::kIsIri:
        return IsKind(TermKind::kIri);
      case Function::kIsBlank:
        return IsKind(TermKind::kBlank);
      case Function::kIsLiteral:
        return IsKind(TermKind::kLiteral);
      case Function::kIsTriple:
        return IsKind(TermKind::kTriple);
      case Function::kIsNumeric:
        return Unary([](Id id) {
          if (id == kError) return kError;
          return id.inlined() || !HasValue(id) ? Id::Boolean(kNumberKinds.Has(id.kind()))
                                               : kUndecided;
        });
      case Function::kJoinKey:
        return Unary([](Id id) {
          if (IsInteger(id)) return JoinKeyOf(HashByValue(static_cast<double>(id.integer())));
          return HasValue(id) ? kUndecided : id;
        });
      case Function::kOnlySpelling:
        return Unary([](Id id) { return HasValue(id) ? kUndecided : id; });
      case Function::kSameTerm:
        return Binary([](Id a, Id b) { return SameTerm(a, b); });
      case Function::kEqual:
        return Binary([](Id a, Id b) { return Equal(a, b); });
      case Function::kNotEqual:
        return Binary([](Id a, Id b) { return Not(Equal(a, b)); });
      case Function::kLess:
        return Comparison(std::less());
      case Function::kLessOrEqual:
        return Comparison(std::less_equal());
      case Function::kGreater:
        return Comparison(std::greater());
      case Function::kGreaterOrEqual:
        return Comparison(std::greater_equal());
      case Function::kAdd:
        return Arithmetic(std::plus());
      case Function::kSubtract:
        return Arithmetic(std::minus());
      case Function::kMultiply:
        return Arithmetic(std::multiplies());
      case Function::kUnaryMinus:
        return Unary(
            [](Id id) { return IsInteger(id) ? Inlined(-id.integer()) : Deferred(id, id); });
      case Function::kAbs:
        return Unary([](Id id) {
          return IsInteger(id) ? Inlined(std::abs(id.integer())) : Deferred(id, id);
        });
      default:
        return;  // Every row stays undecided.
    }
  }

 private:
  IdOperand Argument(size_t i) const { return node_.arguments[i].ids; }

  template <typename IdOfRow>
  void Fill(IdOfRow id_of_row) {
    const size_t rows = rows_;
    if (node_.id_buffer.size() < rows) node_.id_buffer.resize(rows);
    Id* const out = node_.id_buffer.data();
    for (size_t row = 0; row < rows; ++row) out[row] = id_of_row(row);
    node_.ids = IdOperand::Each(out);
  }

  // Starts from `first`, and combines the result so far with each argument from `from` on.
  template <typename Combine>
  void Fold(const Id& first, size_t from, Combine combine) {
    node_.ids = IdOperand::All(&first);
    for (size_t i = from; i < node_.arguments.size(); ++i) {
      Fill([combine, so_far = node_.ids, next = Argument(i)](size_t row) {
        return combine(so_far[row], next[row], row);
      });
    }
  }

  template <typename Operation>
  void Unary(Operation operation) {
    Fill([operation, a = Argument(0)](size_t row) { return operation(a[row]); });
  }

  template <typename Operation>
  void Binary(Operation operation) {
    Fill([operation, a = Argument(0), b = Argument(1)](size_t row) {
      return operation(a[row], b[row]);
    });
  }

  void Connective(Id winner) {
    Fold(winner == kTrue ? kFalse : kTrue, 0,
         [winner](Id so_far, Id next, size_t) { return Connect(so_far, Truth(next), winner); });
  }

  void In() {
    if (node_.kind == Node::Kind::kLookup) {
      return Unary([&constants = node_.constants](Id id) { return Lookup(constants, id); });
    }
    if (!node_.constants.by_hash.empty())
      return Unary([](Id id) { return id == kError ? id : kUndecided; });
    Fold(kFalse, 1, [sought = Argument(0)](Id so_far, Id next, size_t row) {
      return Connect(so_far, Equal(sought[row], next), kTrue);
    });
  }

  void If() {
    Fill([condition = Argument(0), yes = Argument(1), no = Argument(2)](size_t row) {
      const Id truth = Truth(condition[row]);
      return truth == kTrue ? yes[row] : truth == kFalse ? no[row] : truth;
    });
  }

  void Coalesce() {
    Fold(kError, 0, [](Id so_far, Id next, size_t) { return so_far == kError ? next : so_far; });
  }

  void TermOfTripleSet() {
    std::vector<std::array<Id, 3>> triples;
    Fill([&](size_t row) {
      triples.clear();
      for (size_t i = 1; i + 2 < node_.arguments.size(); i += 3) {
        if (Argument(i)[row].bound())
          triples.push_back({Argument(i)[row], Argument(i + 1)[row], Argument(i + 2)[row]});
      }
      std::sort(triples.begin(), triples.end());
      triples.erase(std::unique(triples.begin(), triples.end()), triples.end());
      const auto position = static_cast<size_t>(Argument(0)[row].integer());
      return position / 3 < triples.size() ? triples[position / 3][position % 3] : kError;
    });
  }

  void IsKind(TermKind kind) {
    Unary([kind](Id id) {
      return id == kError || id == kUndecided ? id : Id::Boolean(id.term_kind() == kind);
    });
  }

  template <typename Holds>
  void Comparison(Holds holds) {
    Binary([holds](Id a, Id b) {
      if (IsInteger(a) && IsInteger(b)) return Id::Boolean(holds(a.bits(), b.bits()));
      return xsd::AreOrderedByRank(a, b) ? Id::Boolean(holds(a.rank(), b.rank())) : Deferred(a, b);
    });
  }

  template <typename Operation>
  void Arithmetic(Operation operation) {
    Binary([operation](Id a, Id b) {
      if (!IsInteger(a) || !IsInteger(b)) return Deferred(a, b);
      return Inlined(operation(xsd::Int128{a.integer()}, b.integer()));
    });
  }

  Node& node_;
  size_t rows_;
};

}  // namespace

absl::Status RunIdPass(Node& node, const Batch& batch, const StopToken& stop) {
  if (node.kind == Node::Kind::kConstant) {
    node.ids = IdOperand::All(&node.value.id);
  } else if (node.kind == Node::Kind::kColumn) {
    node.ids = IdOperand::Each(batch.data(node.column));
  } else {
    const bool is_set = node.kind == Node::Kind::kLookup || !node.constants.by_hash.empty();
    const size_t used = is_set ? 1 : node.arguments.size();
    for (size_t i = 0; i < used; ++i) RETURN_IF_ERROR(RunIdPass(node.arguments[i], batch, stop));
    CallPass(node, batch.rows()).Run();
  }
  return stop.Check();
}

}  // namespace etesian::expression
