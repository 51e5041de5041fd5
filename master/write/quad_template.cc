#include "master/write/quad_template.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "exec/rows/columns.h"
#include "rdf/iri.h"
#include "rdf/read/document.h"
#include "rdf/triple_term.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian {
namespace {

bool IsNodeKind(TermKind kind) { return kind == TermKind::kIri || kind == TermKind::kBlank; }

// The IRI that a term is or has as its datatype, if no dump could be read back with it.
std::optional<std::string_view> UnstorableIri(const TermView& term) {
  const std::string_view iri = term.kind == TermKind::kIri ? term.text : term.datatype;
  if (term.kind != TermKind::kIri && iri.empty()) return std::nullopt;
  if (HasScheme(iri) && read::IsWritableIri(iri) && FindInvalidUtf8(iri) == std::string_view::npos)
    return std::nullopt;
  return iri;
}

}  // namespace

absl::StatusOr<Id> StoredId(const TermView& term, Transaction& transaction) {
  std::optional<std::string_view> iri;
  if (AnyAtom(term,
              [&](const TermView& atom) { return (iri = UnstorableIri(atom)).has_value(); })) {
    return absl::InvalidArgumentError(absl::StrCat(
        ToNTriples(TermView::Iri(*iri)), " cannot be stored, as it is not an absolute IRI",
        HasScheme(*iri) ? "" : "; write it in full, or declare a BASE"));
  }
  const Id id = transaction.Intern(term);
  RETURN_IF_ERROR(transaction.stop().Check());
  return id;
}

absl::StatusOr<QuadSet> QuadsOfData(std::span<const sparql::QuadPattern> data, bool deleting,
                                    Transaction& transaction) {
  absl::flat_hash_map<std::string_view, Id> blanks;
  const auto node_of = [&](std::string_view label) {
    const auto [entry, is_new] = blanks.try_emplace(label);
    return is_new ? entry->second = transaction.NewBlankNode() : entry->second;
  };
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
        ids[place] = node_of(term.text);
      } else if (place == 0 && term.kind != TermKind::kIri) {
        return absl::InvalidArgumentError(
            absl::StrCat(term.kind == TermKind::kTriple ? "the triple term " : "the literal ",
                         ToNTriples(term), " cannot be a subject"));
      } else if (term.kind == TermKind::kTriple) {
        const Term stored =
            Relabelled(term, [&](std::string_view label) { return LabelOf(node_of(label)); });
        ASSIGN_OR_RETURN(ids[place], StoredId(stored.view(), transaction));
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
  if (const auto found = stored_.find(*id); found != stored_.end()) {
    *id = found->second;
  } else if (id->term_kind() == TermKind::kBlank) {
    *id = StoredNode(*id);
  } else {
    TermColumn column;
    RETURN_IF_ERROR(terms_.Resolve({id, 1}, &column));
    const Term term = Relabelled(column.terms[0], [&](std::string_view label) {
      return LabelOf(StoredNode(terms_.Intern(TermView::Blank(label))));
    });
    ASSIGN_OR_RETURN(const Id stored, StoredId(term.view(), transaction_));
    stored_[*id] = stored;
    *id = stored;
  }
  return absl::OkStatus();
}

Id QuadTemplate::StoredNode(Id blank) {
  if (!blank.local()) return blank;
  const auto [entry, is_new] = stored_.try_emplace(blank);
  return is_new ? entry->second = transaction_.NewBlankNode() : entry->second;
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
