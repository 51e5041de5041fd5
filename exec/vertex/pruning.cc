#include "exec/vertex/pruning.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// Pruning only spares the joins work, so it may stop short of its fixed point. A long path in the
// data would otherwise shrink from its ends by one vertex every other superstep.
constexpr uint32_t kLastSuperstep = 64;
constexpr uint32_t kNoLink = ~uint32_t{0};

// A vertex is a value of a variable, and its owner decides on it. Each site reports once that it
// supports the vertex in one place of one pattern, however many edges it has there, and once when
// it no longer does. A message is a tag and the value.
enum class MessageKind : uint8_t { kHasRows, kSupported, kUnsupported, kDropped };

class Pruning final : public VertexProgram {
 public:
  Pruning(const PruneOp& prune, std::vector<PruningInput> inputs, const SiteContext& context)
      : context_(context), variables_(prune.variables.size()) {
    for (PruningInput& given : inputs) {
      Input& input = inputs_.emplace_back(Input{std::move(given)});
      input.first_place = places_.size();
      for (size_t column = 0; column < input.given.columns.size(); ++column) {
        const int variable = PositionOf(input.given.columns[column], prune.variables);
        if (variable == kNoColumn) continue;
        places_.push_back({inputs_.size() - 1, column, static_cast<size_t>(variable)});
        ++variables_[variable].places;
      }
      input.end_place = places_.size();
    }
  }

  size_t width() const override { return 2; }

  bool ready() const override {
    return std::ranges::all_of(inputs_,
                               [](const Input& input) { return input.given.rows->sealed(); });
  }

  absl::Status Receive(uint32_t superstep, size_t sender, const Batch& messages,
                       MessageRouter& router) override {
    may_notify_ = superstep < kLastSuperstep;
    for (size_t row = 0; row < messages.rows(); ++row) {
      const auto tag = static_cast<uint64_t>(messages.data(0)[row].integer());
      const auto kind = static_cast<MessageKind>(tag % 4);
      const uint64_t about = tag / 4;
      const Id value = messages.data(1)[row];
      if (about >= (kind == MessageKind::kHasRows ? inputs_.size() : places_.size()))
        return absl::InternalError("a message names no pattern of the plan");
      const Supporter supporter{static_cast<uint32_t>(about), static_cast<uint32_t>(sender)};
      switch (kind) {
        case MessageKind::kHasRows:
          inputs_[about].matched = true;
          break;
        case MessageKind::kSupported:
          Support(value, supporter);
          break;
        case MessageKind::kUnsupported:
          Withdraw(value, supporter, router);
          break;
        case MessageKind::kDropped:
          DropRows(about, value, router);
          break;
      }
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Compute(uint32_t superstep, MessageRouter& router) override {
    if (superstep == 0) return Announce(router);
    return superstep > 1 || DropUnsupported(router);
  }

  // Until their owners have checked them, the candidates are known by what each site has announced.
  uint64_t candidates() const override { return announced_ + candidates_; }

  uint64_t rows() const override { return no_match_ ? 0 : surviving_; }

  size_t Extent(uint32_t output) const override {
    return no_match_ ? 0 : inputs_[output].dropped.size();
  }

  void Read(uint32_t output, size_t begin, size_t end, Columns columns, Batch* out) const override {
    const Input& input = inputs_[output];
    std::vector<uint32_t> rows;
    for (size_t row = begin; row < end; ++row) {
      if (!input.dropped[row]) rows.push_back(row);
    }
    CopyRows(input.given.rows->rows(), PositionsOf(columns, input.given.columns), rows, out);
  }

 private:
  struct Input {
    PruningInput given;
    size_t first_place = 0;
    size_t end_place = 0;
    std::vector<bool> dropped;  // For each row that has been announced.
    bool matched = false;       // On any site.
  };

  // The rows of this site that have one value in one place, as a list.
  struct RowList {
    uint32_t first = kNoLink;
    uint32_t surviving = 0;
  };

  struct Link {
    uint32_t list;
    uint32_t next_row;
  };

  // A shared variable in one input.
  struct Place {
    size_t input;
    size_t column;
    size_t variable;
    absl::flat_hash_map<Id, uint32_t> list_of;
    std::vector<RowList> lists;
    std::vector<Link> links;  // For each row.
  };

  struct Supporter {
    uint32_t place;
    uint32_t site;
    uint32_t next = kNoLink;
  };

  struct Vertex {
    Id value;
    uint32_t first_supporter = kNoLink;  // None once it is dropped.
    uint32_t places_lacking = 0;
  };

  struct Variable {
    uint32_t places = 0;
    absl::flat_hash_map<Id, uint32_t> vertex_of;
  };

  static std::array<Id, 2> MessageOf(MessageKind kind, size_t about, Id value) {
    return {Id::Integer(about * 4 + static_cast<size_t>(kind)), value};
  }

  void Notify(size_t site, MessageKind kind, size_t place, Id value, MessageRouter& router) const {
    if (may_notify_) router.Send(site, MessageOf(kind, place, value));
  }

  absl::StatusOr<bool> Announce(MessageRouter& router) {
    Input& input = inputs_[announcing_];
    const Batch& rows = input.given.rows->rows();
    const size_t begin = input.dropped.size();
    const size_t end = std::min(rows.rows(), begin + context_.batch_rows);
    for (size_t number = input.first_place; number < input.end_place; ++number) {
      Place& place = places_[number];
      place.links.reserve(rows.rows());
      const Id* values = rows.data(place.column);
      uint32_t list = 0;
      for (size_t row = begin; row < end; ++row) {
        if (row == begin || values[row] != values[row - 1])
          list = place.list_of.try_emplace(values[row], place.lists.size()).first->second;
        if (list == place.lists.size()) {
          place.lists.emplace_back();
          ++announced_;
          Notify(router.OwnerOf(values[row]), MessageKind::kSupported, number, values[row], router);
        }
        place.links.push_back({list, std::exchange(place.lists[list].first, row)});
        ++place.lists[list].surviving;
      }
    }
    input.dropped.resize(end);
    surviving_ += end - begin;
    if (end < rows.rows()) return false;
    if (end > 0) router.SendToAll(MessageOf(MessageKind::kHasRows, announcing_, Id::None()));
    return ++announcing_ == inputs_.size();
  }

  bool IsSupportedIn(const Vertex& vertex, uint32_t place) const {
    uint32_t at = vertex.first_supporter;
    while (at != kNoLink && supporters_[at].place != place) at = supporters_[at].next;
    return at != kNoLink;
  }

  void Support(Id value, Supporter supporter) {
    Variable& variable = variables_[places_[supporter.place].variable];
    const auto [entry, is_new] = variable.vertex_of.try_emplace(value, vertices_.size());
    if (is_new) {
      vertices_.push_back({.value = value, .places_lacking = variable.places});
      ++candidates_;
    }
    Vertex& vertex = vertices_[entry->second];
    if (!IsSupportedIn(vertex, supporter.place)) --vertex.places_lacking;
    supporter.next = std::exchange(vertex.first_supporter, supporters_.size());
    supporters_.push_back(supporter);
  }

  // Every site sees the same here, so a pattern without a match ends the loop on all.
  bool DropUnsupported(MessageRouter& router) {
    no_match_ = !std::ranges::all_of(inputs_, &Input::matched);
    if (no_match_) candidates_ = 0;
    const size_t end = no_match_ ? 0 : std::min(vertices_.size(), checked_ + context_.batch_rows);
    for (; checked_ < end; ++checked_) {
      if (vertices_[checked_].places_lacking > 0) Drop(vertices_[checked_], router);
    }
    announced_ = 0;
    return no_match_ || checked_ == vertices_.size();
  }

  void Drop(Vertex& vertex, MessageRouter& router) {
    --candidates_;
    for (uint32_t at = std::exchange(vertex.first_supporter, kNoLink); at != kNoLink;
         at = supporters_[at].next) {
      Notify(supporters_[at].site, MessageKind::kDropped, supporters_[at].place, vertex.value,
             router);
    }
  }

  void Withdraw(Id value, const Supporter& supporter, MessageRouter& router) {
    const auto& vertex_of = variables_[places_[supporter.place].variable].vertex_of;
    const auto entry = vertex_of.find(value);
    if (entry == vertex_of.end()) return;
    Vertex& vertex = vertices_[entry->second];
    for (uint32_t* link = &vertex.first_supporter; *link != kNoLink;
         link = &supporters_[*link].next) {
      if (supporters_[*link].place != supporter.place || supporters_[*link].site != supporter.site)
        continue;
      *link = supporters_[*link].next;
      if (!IsSupportedIn(vertex, supporter.place)) Drop(vertex, router);
      return;
    }
  }

  void DropRows(size_t number, Id value, MessageRouter& router) {
    const Place& place = places_[number];
    const auto entry = place.list_of.find(value);
    if (entry == place.list_of.end() || place.lists[entry->second].surviving == 0) return;
    Input& input = inputs_[place.input];
    for (uint32_t row = place.lists[entry->second].first; row != kNoLink;
         row = place.links[row].next_row) {
      if (input.dropped[row]) continue;
      input.dropped[row] = true;
      --surviving_;
      for (size_t other = input.first_place; other < input.end_place; ++other) {
        Place& end = places_[other];
        if (--end.lists[end.links[row].list].surviving > 0 || other == number) continue;
        const Id neighbour = input.given.rows->rows().data(end.column)[row];
        Notify(router.OwnerOf(neighbour), MessageKind::kUnsupported, other, neighbour, router);
      }
    }
  }

  const SiteContext& context_;
  std::vector<Input> inputs_;
  std::vector<Place> places_;
  // The vertices that this site owns.
  std::vector<Variable> variables_;
  std::vector<Vertex> vertices_;
  std::vector<Supporter> supporters_;

  size_t announcing_ = 0;
  size_t checked_ = 0;
  bool may_notify_ = true;
  bool no_match_ = false;
  uint64_t announced_ = 0;  // Until their owners have checked them.
  uint64_t candidates_ = 0;
  uint64_t surviving_ = 0;
};

}  // namespace

std::unique_ptr<VertexProgram> MakePruning(const PruneOp& prune, std::vector<PruningInput> inputs,
                                           const SiteContext& context) {
  return std::make_unique<Pruning>(prune, std::move(inputs), context);
}

}  // namespace etesian
