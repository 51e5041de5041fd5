#include "transport/catalog_codec.h"

#include <algorithm>
#include <climits>
#include <cstring>
#include <tuple>

#include "absl/container/flat_hash_map.h"
#include "index/packed_ids.h"
#include "proto/cluster.pb.h"
#include "runtime/memory/pool.h"
#include "transport/repeated.h"

namespace etesian::wire {

void Encode(std::span<const Id> ids, Ids* out) {
  out->set_count(ids.size());
  PackIds(ids, out->mutable_packed());
}

absl::StatusOr<std::vector<Id>> Decode(const Ids& ids) {
  constexpr uint32_t kMostIds = 1 << 26;
  std::vector<Id> decoded(std::min(ids.count(), kMostIds));
  std::string_view packed = ids.packed();
  if (ids.count() > kMostIds || !UnpackIds(&packed, decoded))
    return absl::DataLossError("ids arrived malformed");
  return decoded;
}

absl::Status Encode(std::span<const TermView> terms, Terms* out) {
  constexpr size_t kMostText = size_t{1} << 30;
  absl::flat_hash_map<std::tuple<TermKind, std::string_view, std::string_view>, uint32_t> forms;
  for (const TermView& term : terms) {
    const auto [form, is_new] =
        forms.try_emplace({term.kind, term.datatype, term.language}, forms.size());
    if (is_new) {
      Terms::Form* to = out->add_forms();
      to->set_kind(static_cast<uint32_t>(term.kind));
      to->set_datatype(std::string(term.datatype));
      to->set_language(std::string(term.language));
    }
    if (out->text().size() + term.text.size() > kMostText) {
      return absl::ResourceExhaustedError("a batch of terms has over a gigabyte of text");
    }
    out->add_form_of(form->second);
    out->mutable_text()->append(term.text);
    out->add_text_ends(out->text().size());
  }
  if (forms.size() == 1) out->clear_form_of();
  return absl::OkStatus();
}

absl::StatusOr<size_t> Validate(const Terms& terms) {
  const auto& ends = terms.text_ends();
  const bool valid = (terms.form_of_size() == ends.size() ||
                      (terms.form_of().empty() && terms.forms_size() == 1)) &&
                     std::is_sorted(ends.begin(), ends.end()) &&
                     (ends.empty() || *ends.rbegin() <= terms.text().size()) &&
                     std::all_of(terms.form_of().begin(), terms.form_of().end(),
                                 [&](uint32_t form) {
                                   return form < static_cast<uint32_t>(terms.forms_size());
                                 }) &&
                     std::all_of(terms.forms().begin(), terms.forms().end(), [](const auto& form) {
                       return form.kind() <= static_cast<uint32_t>(TermKind::kTriple);
                     });
  if (!valid) return absl::DataLossError("terms arrived malformed");
  return ends.size();
}

TermView TermAt(const Terms& terms, size_t position) {
  const Terms::Form& form = terms.forms(terms.form_of().empty() ? 0 : terms.form_of(position));
  const size_t begin = position == 0 ? 0 : terms.text_ends(position - 1);
  return {static_cast<TermKind>(form.kind()),
          {terms.text().data() + begin, terms.text_ends(position) - begin},
          form.datatype(),
          form.language()};
}

namespace {

void Encode(const etesian::ShardSummary& summary, ShardSummary* out) {
  const Statistics& statistics = summary.statistics;
  out->set_bytes(summary.bytes);
  out->set_quads(statistics.quads);
  out->set_subjects(statistics.subjects);
  out->set_objects(statistics.objects);
  for (const PredicateStatistics& predicate : statistics.predicates) {
    ShardSummary::Predicate* to = out->add_predicates();
    to->set_id(predicate.predicate.bits());
    to->set_quads(predicate.quads);
    to->set_subjects(predicate.subjects);
    to->set_objects(predicate.objects);
    PutAll(predicate.object_sketch.least_hashes, to->mutable_object_sketch());
    PutAll(predicate.object_sample, to->mutable_object_sample());
    to->set_named_quads(predicate.named_quads);
    to->set_graphs(predicate.graphs);
    to->set_has_literals(
        std::ranges::binary_search(summary.locations->with_literals, predicate.predicate));
    for (const FrequentValue& frequent : predicate.frequent_objects) {
      to->add_frequent_objects(frequent.value.bits());
      to->add_frequent_counts(frequent.quads);
    }
  }
  for (const CharacteristicSet& set : statistics.sets) {
    ShardSummary::CharacteristicSet* to = out->add_sets();
    PutAll(set.predicates, to->mutable_predicates());
    to->set_subjects(set.subjects);
  }
  for (const auto& [graph, quads] : statistics.graphs) {
    out->add_graphs(graph.bits());
    out->add_graph_quads(quads);
  }
  for (const BloomFilter& filter : summary.locations->filters)
    out->add_filter_words(filter.words().size());
}

absl::StatusOr<etesian::ShardSummary> Decode(const ShardSummary& summary,
                                             std::string_view filters) {
  const absl::Status malformed = absl::DataLossError("a shard's summary arrived malformed");
  const auto locations = std::make_shared<LocationSummary>();
  Statistics statistics{
      .quads = summary.quads(), .subjects = summary.subjects(), .objects = summary.objects()};
  if (summary.graphs_size() != summary.graph_quads_size()) return malformed;
  for (int i = 0; i < summary.graphs_size(); ++i) {
    statistics.graphs.push_back({Id::FromBits(summary.graphs(i)), summary.graph_quads(i)});
    statistics.named_quads += summary.graph_quads(i);
  }
  for (const ShardSummary::Predicate& from : summary.predicates()) {
    if (from.frequent_objects_size() != from.frequent_counts_size()) return malformed;
    PredicateStatistics predicate{Id::FromBits(from.id()),
                                  from.quads(),
                                  from.subjects(),
                                  from.objects(),
                                  {TakeAll<std::vector<uint64_t>>(from.object_sketch())}};
    for (int i = 0; i < from.frequent_objects_size(); ++i) {
      predicate.frequent_objects.push_back(
          {Id::FromBits(from.frequent_objects(i)), from.frequent_counts(i)});
    }
    predicate.object_sample = TakeAll<std::vector<Id>>(from.object_sample());
    predicate.named_quads = from.named_quads();
    predicate.graphs = from.graphs();
    locations->predicates.push_back(predicate.predicate);
    if (from.has_literals()) locations->with_literals.push_back(predicate.predicate);
    statistics.predicates.push_back(std::move(predicate));
  }
  for (const ShardSummary::CharacteristicSet& set : summary.sets()) {
    statistics.sets.push_back({TakeAll<std::vector<Id>>(set.predicates()), set.subjects()});
  }
  if (summary.filter_words_size() != LocationSummary::kShapes) return malformed;
  for (int shape = 0; shape < LocationSummary::kShapes; ++shape) {
    const uint64_t count = summary.filter_words(shape);
    if (count == 0 || count > filters.size() / sizeof(uint64_t)) return malformed;
    std::vector<uint64_t> words(count);
    std::memcpy(words.data(), filters.data(), count * sizeof(uint64_t));
    filters.remove_prefix(count * sizeof(uint64_t));
    locations->filters[shape] = BloomFilter(std::move(words));
  }
  return etesian::ShardSummary{locations, std::move(statistics), summary.bytes()};
}

}  // namespace

std::string Serialize(const etesian::ShardSummary& summary) {
  ShardSummary message;
  Encode(summary, &message);
  const uint64_t length = message.ByteSizeLong();
  const StoredDataScope stored;
  std::string bytes;
  bytes.reserve(sizeof(length) + length + summary.locations->bytes());
  bytes.append(reinterpret_cast<const char*>(&length), sizeof(length));
  message.AppendToString(&bytes);
  for (const BloomFilter& filter : summary.locations->filters) {
    bytes.append(reinterpret_cast<const char*>(filter.words().data()),
                 std::span(filter.words()).size_bytes());
  }
  return bytes;
}

absl::StatusOr<etesian::ShardSummary> ParseSummary(std::string_view bytes) {
  uint64_t length = 0;
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&length), sizeof(length)));
  ShardSummary message;
  if (length > std::min<uint64_t>(bytes.size(), INT_MAX) ||
      !message.ParseFromArray(bytes.data(), static_cast<int>(length)))
    return Decode({}, {});
  const StoredDataScope stored;
  return Decode(message, bytes.substr(length));
}

}  // namespace etesian::wire
