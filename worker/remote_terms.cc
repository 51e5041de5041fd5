#include "worker/remote_terms.h"

#include <algorithm>
#include <span>
#include <utility>

#include "index/kernels.h"
#include "proto/cluster.pb.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/status_macros.h"
#include "transport/catalog_codec.h"

namespace etesian {
namespace {

absl::Status WrongCount() {
  return absl::DataLossError("the master answered for another number of terms");
}

class RemoteTerms final : public TermResolver {
 public:
  RemoteTerms(QueryId query, LiteralTables literals, std::shared_ptr<wire::CatalogClient> master)
      : query_(static_cast<uint64_t>(query)),
        literals_(std::move(literals)),
        master_(std::move(master)) {}

  absl::Status Resolve(std::span<const Id> ids, TermColumn* out) override {
    out->Clear();
    std::vector<Id> missing;
    for (const Id id : ids) {
      const std::optional<TermView> known =
          id.inlined() ? InlinedTerm(id, out->arena.Allocate(kMaxInlinedText)) : FindOwn(id);
      out->terms.push_back(known.value_or(TermView{}));
      if (!known) missing.push_back(id);
    }
    if (missing.empty()) return absl::OkStatus();

    SortIds(missing);
    missing.erase(std::unique(missing.begin(), missing.end()), missing.end());
    wire::ResolveRequest request;
    request.set_query(query_);
    wire::Encode(missing, request.mutable_ids());
    wire::Terms reply;
    RETURN_IF_ERROR(master_->Resolve(request, &reply));
    ASSIGN_OR_RETURN(const size_t count, wire::Validate(reply));
    if (count != missing.size()) return WrongCount();
    for (size_t i = 0; i < ids.size(); ++i) {
      if (!ids[i].bound() || out->terms[i].kind != TermKind::kNone) continue;
      out->terms[i] = out->arena.Copy(wire::TermAt(
          reply, std::lower_bound(missing.begin(), missing.end(), ids[i]) - missing.begin()));
    }
    return absl::OkStatus();
  }

  absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) override {
    std::vector<TermView> missing;
    std::vector<size_t> positions;
    for (size_t i = 0; i < terms.size(); ++i) {
      if (const std::optional<Id> id = InlineId(terms[i])) {
        out[i] = *id;
      } else {
        missing.push_back(terms[i]);
        positions.push_back(i);
      }
    }
    if (missing.empty()) return absl::OkStatus();

    wire::InternRequest request;
    request.set_query(query_);
    RETURN_IF_ERROR(wire::Encode(missing, request.mutable_terms()));
    wire::Ids reply;
    RETURN_IF_ERROR(master_->Intern(request, &reply));
    ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(reply));
    if (ids.size() != missing.size()) return WrongCount();
    for (size_t i = 0; i < ids.size(); ++i) out[positions[i]] = ids[i];
    return absl::OkStatus();
  }

  void FormsOf(std::span<const Id> ids, Id* out) const override {
    TermResolver::FormsOf(ids, out);
    for (size_t table = 0; table < literals_.size(); ++table)
      literals_[table]->FormsOf(ids, table * LiteralTable::kForms, out);
  }

 private:
  std::optional<TermView> FindOwn(Id id) const {
    for (const auto& table : literals_) {
      if (const std::optional<TermView> term = table->Find(id)) return term;
    }
    return std::nullopt;
  }

  const uint64_t query_;
  const LiteralTables literals_;
  const std::shared_ptr<wire::CatalogClient> master_;
};

}  // namespace

LiteralTable::LiteralTable() = default;
LiteralTable::~LiteralTable() = default;

absl::Status LiteralTable::Add(wire::LayerPiece& piece) {
  ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(piece.literal_ids()));
  ASSIGN_OR_RETURN(const size_t count, wire::Validate(piece.literals()));
  if (count != ids.size()) return WrongCount();
  if (count == 0) return absl::OkStatus();
  first_positions_.push_back(unsealed_ids_.size());
  unsealed_ids_.insert(unsealed_ids_.end(), ids.begin(), ids.end());
  std::vector<uint8_t> numbers;
  for (const wire::Terms::Form& form : piece.literals().forms()) {
    const auto entry = form_numbers_.try_emplace({form.kind(), form.datatype(), form.language()},
                                                 form_numbers_.size());
    numbers.push_back(std::min(entry.first->second, kForms));
  }
  const auto& form_of = piece.literals().form_of();
  for (size_t i = 0; i < count; ++i) forms_.push_back(numbers[form_of.empty() ? 0 : form_of[i]]);
  pieces_.push_back(piece.literals());  // A copy has no spare capacity.
  std::string& text = *pieces_.back().mutable_text();
  ReleaseSlack(text.data(), text.capacity() + 1);
  bytes_ += pieces_.back().SpaceUsedLong();
  return absl::OkStatus();
}

void LiteralTable::Seal() {
  ids_ = KeyIndex(std::exchange(unsealed_ids_, {}));
  form_numbers_.clear();
  forms_.shrink_to_fit();
  bytes_ += ids_.bytes() + forms_.size();
}

void LiteralTable::FormsOf(std::span<const Id> ids, size_t first, Id* out) const {
  for (size_t i = 0; i < ids.size(); ++i) {
    const uint32_t position = ids_.Find(ids[i]);
    if (position != KeyIndex::kAbsent && forms_[position] < kForms)
      out[i] = NumberedForm(first + forms_[position]);
  }
}

std::optional<TermView> LiteralTable::Find(Id id) const {
  const uint32_t position = ids_.Find(id);
  if (position == KeyIndex::kAbsent) return std::nullopt;
  const size_t piece =
      std::upper_bound(first_positions_.begin(), first_positions_.end(), position) -
      first_positions_.begin() - 1;
  return wire::TermAt(pieces_[piece], position - first_positions_[piece]);
}

std::shared_ptr<TermResolver> MakeRemoteTerms(QueryId query, LiteralTables literals,
                                              std::shared_ptr<wire::CatalogClient> master) {
  return std::make_shared<RemoteTerms>(query, std::move(literals), std::move(master));
}

}  // namespace etesian
