#include "master/write/quad_template.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "exec/rows/columns.h"
#include "rdf/iri.h"
#include "rdf/read/document.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian {
namespace {

bool IsNodeKind(TermKind kind) { return kind == TermKind::kIri || kind == TermKind::kBlank; }

}  // namespace

absl::StatusOr<Id> StoredId(const TermView& term, Transaction& transaction) {
  const std::string_view iri = term.kind == TermKind::kIri ? term.text : term.datatype;
  if ((term.kind == TermKind::kIri || !iri.empty()) &&
      (!HasScheme(iri) || !read::IsWritableIri(iri) ||
       FindInvalidUtf8(iri) != std::string_view::npos)) {
    return absl::InvalidArgumentError(absl::StrCat(
        ToNTriples(TermView::Iri(iri)), " cannot be stored, as it is not an absolute IRI",
        HasScheme(iri) ? "" : "; write it in full, or declare a BASE"));
  }
  const Id id = transaction.Intern(term);
  RETURN_IF_ERROR(transaction.stop().Check());
  return id;
}

absl::StatusOr<QuadSet> QuadsOfData(std::span<const sparql::QuadPattern> data, bool deleting,
                                    Transaction& transaction) {
  absl::flat_hash_map<std::string_view, Id> blanks;
  std::vector<IdQuad> quads;
  for (const sparql::QuadPattern& pattern : data) {
    std::array<Id, 4> ids{};
    bool known = true;
    for (size_t place = 0; place < ids.size(); ++place) {
      const TermView term = std::get<Term>(*PlacesOf(pattern)[place]).view();
      if (deleting) {
        const std::optional<Id> id = transaction.Find(term);
        known &= id.has_value();
        ids[place] = id.value_or(Id::None());
      } else if (term.kind == TermKind::kBlank) {
        Id& node = blanks.try_emplace(term.text, Id::None()).first->second;
        ids[place] = node = node.bound() ? node : transaction.NewBlankNode();
      } else if (place == 0 && term.kind == TermKind::kLiteral) {
        return absl::InvalidArgumentError(
            absl::StrCat("the literal ", ToNTriples(term), " cannot be a subject"));
      } else {
        ASSIGN_OR_RETURN(ids[place], StoredId(term, transaction));
      }
    }
    if (known) quads.push_back({ids[1], ids[0], ids[2], ids[3]});
  }
  return QuadSet::Of(std::move(quads));
}

QuadTemplate::QuadTemplate(std::span<const sparql::QuadPattern> patterns, bool deleting,
                           std::vector<Var>* columns, QueryTerms& terms, Transaction& transaction)
    : deleting_(deleting), terms_(terms), transaction_(transaction) {
  std::map<std::string_view, int> labels;
  const auto place_of = [&](const sparql::VarOrTerm& written) -> Place {
    if (const Var* variable = std::get_if<Var>(&written)) {
      if (PositionOf(*variable, *columns) == kNoColumn) columns->push_back(*variable);
      return {.column = PositionOf(*variable, *columns)};
    }
    const Term& term = std::get<Term>(written);
    if (term.kind != TermKind::kBlank) return {.constant = terms.Intern(term.view())};
    return {.blank = labels.try_emplace(term.text, labels.size()).first->second};
  };
  for (const sparql::QuadPattern& pattern : patterns) {
    std::ranges::transform(PlacesOf(pattern), patterns_.emplace_back().begin(),
                           [&](const sparql::VarOrTerm* written) { return place_of(*written); });
  }
  blanks_.resize(labels.size());
}

absl::Status QuadTemplate::Store(Id* id) {
  if (!id->local()) return absl::OkStatus();
  const auto [entry, is_new] = stored_.try_emplace(*id);
  if (is_new && id->term_kind() == TermKind::kBlank) {
    entry->second = transaction_.NewBlankNode();
  } else if (is_new) {
    TermColumn column;
    RETURN_IF_ERROR(terms_.Resolve({id, 1}, &column));
    ASSIGN_OR_RETURN(entry->second, StoredId(column.terms[0], transaction_));
  }
  *id = entry->second;
  return absl::OkStatus();
}

absl::Status QuadTemplate::Fill(const Batch& solutions) {
  for (size_t row = 0; row < solutions.rows(); ++row) {
    RETURN_IF_ERROR(CheckMemory());
    for (Id& node : blanks_) node = transaction_.NewBlankNode();
    for (const std::array<Place, 4>& places : patterns_) {
      std::array<Id, 4> ids;
      std::ranges::transform(places, ids.begin(), [&](const Place& place) {
        if (place.blank >= 0) return blanks_[place.blank];
        return place.column >= 0 ? solutions.data(place.column)[row] : place.constant;
      });
      const bool is_statement = IsNodeKind(ids[0].term_kind()) &&
                                ids[1].term_kind() == TermKind::kIri && ids[2].bound() &&
                                (places[3].column < 0 || IsNodeKind(ids[3].term_kind()));
      // A term that the store lacks is in no quad that could be deleted.
      if (!is_statement || (deleting_ && std::ranges::any_of(ids, &Id::local))) continue;
      for (Id& id : ids) RETURN_IF_ERROR(Store(&id));
      quads_.push_back({ids[1], ids[0], ids[2], ids[3]});
    }
  }
  return absl::OkStatus();
}

}  // namespace etesian
