#include "transport/message_codec.h"

#include <algorithm>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "exec/rows/compression.h"
#include "index/packed_ids.h"
#include "proto/cluster.pb.h"
#include "runtime/status_macros.h"
#include "transport/network.h"
#include "transport/plan_codec.h"
#include "transport/repeated.h"

namespace etesian::wire {
namespace {

struct BodyWriter {
  Envelope* out;

  void operator()(const StartMessage& start) const {
    Start* to = out->mutable_start();
    Encode(*start.plan, to->mutable_plan());
    PutAll(start.sites, to->mutable_sites());
    to->set_shard_count(start.routes->shards.size());
    for (const ShardId shard : start.plan->Shards()) {
      to->add_shards(Number(shard));
      to->add_addresses(start.routes->To(shard).address());
      to->add_workers(start.routes->To(shard).worker());
    }
    for (const LayerStack& stack : start.sources)
      PutAll(stack, to->add_sources()->mutable_layers());
    if (start.owners_needed) to->set_owners(*start.owners_needed);
    to->set_now_unix_micros(start.now_unix_micros);
    to->set_batch_rows(start.batch_rows);
    to->set_measure(start.measure);
    to->set_by_text_ranks(start.by_text_ranks);
  }
  void operator()(const RowsMessage& message) const {
    Rows* to = out->mutable_rows();
    to->set_step(message.step);
    to->set_from(Number(message.from));
    to->set_to(Number(message.to));
    to->set_last(message.rows == nullptr);
    to->set_batches_sent(message.batches_sent);
    to->set_superstep_messages(message.superstep_messages);
    if (message.rows == nullptr) return;
    to->set_window(message.window);
    to->set_rows(message.rows->rows());
    to->set_width(message.rows->width());
    to->set_compressed(message.compressed != nullptr);
    if (message.compressed != nullptr) return to->set_columns(*message.compressed);
    for (size_t column = 0; column < message.rows->width(); ++column)
      PackIds(message.rows->column(column), to->mutable_columns());
  }
  void operator()(const CreditMessage& credit) const {
    Credit* to = out->mutable_credit();
    to->set_step(credit.step);
    to->set_from(Number(credit.from));
    to->set_to(Number(credit.to));
    to->set_batches(credit.batches);
    to->set_closed(credit.closed);
  }
  void operator()(const StopMessage&) const { out->mutable_stop(); }
  void operator()(const ReportMessage& message) const {
    Report* to = out->mutable_report();
    to->set_site(Number(message.site));
    to->set_error_code(message.report.status.raw_code());
    to->set_error(std::string(message.report.status.message()));
    to->set_bytes_shipped(message.report.bytes_shipped);
    to->set_queue(message.report.queue.count());
    to->set_time(message.report.time.count());
    const auto put = [](const MemoryFigures& figures, Report::Memory* memory) {
      memory->set_peak_bytes(figures.peak_bytes);
      memory->set_spilled_bytes(figures.spilled_bytes);
    };
    if (!message.report.steps.empty()) put(message.report.memory, to->mutable_memory());
    for (const StepFigures& step : message.report.steps) {
      for (const SuperstepFigures& figures : step.supersteps) {
        Report::Superstep* superstep = to->add_supersteps();
        superstep->set_step(to->rows_size());
        superstep->set_candidates(figures.candidates);
        superstep->set_messages(figures.messages);
        superstep->set_bytes(figures.bytes);
      }
      for (const auto& [site, bytes] : step.deliveries) {
        Report::Delivery* delivery = to->add_deliveries();
        delivery->set_step(to->rows_size());
        delivery->set_to(Number(site));
        delivery->set_bytes(bytes);
      }
      put(step.memory, to->add_step_memory());
      to->add_begins(step.begin.count());
      to->add_ends(step.end.count());
      to->add_rows(step.rows);
      to->add_bytes(step.bytes);
      to->add_nanoseconds(step.time.count());
    }
  }
  void operator()(const LiveQueriesMessage& live) const {
    out->mutable_live_queries()->set_next(static_cast<uint64_t>(live.next));
    PutAll(live.running, out->mutable_live_queries()->mutable_running());
    PutAll(live.layers, out->mutable_live_queries()->mutable_layers());
  }

  void operator()(const AssignMessage& assign) const {
    PutAll(assign.shards, out->mutable_assign()->mutable_shards());
  }

  void operator()(const PrepareMessage& prepare) const {
    Prepare* to = out->mutable_prepare();
    to->set_shard(Number(prepare.shard));
    PutAll(prepare.stack, to->mutable_stack()->mutable_layers());
    to->set_summarize(prepare.summarize);
  }
};

absl::StatusOr<StartMessage> Read(const Start& start) {
  ASSIGN_OR_RETURN(etesian::Plan plan, Decode(start.plan()));
  StartMessage message{.plan = std::make_shared<etesian::Plan>(std::move(plan)),
                       .sites = TakeAll<ShardSet>(start.sites()),
                       .now_unix_micros = start.now_unix_micros(),
                       .batch_rows = start.batch_rows(),
                       .measure = start.measure(),
                       .by_text_ranks = start.by_text_ranks()};
  for (const Stack& stack : start.sources())
    message.sources.push_back(TakeAll<LayerStack>(stack.layers()));
  if (start.has_owners()) message.owners_needed = start.owners();
  return message;
}

absl::StatusOr<RowsMessage> Read(const Rows& from) {
  RowsMessage message{from.step(), ShardId{from.from()}, ShardId{from.to()},
                      nullptr,     from.batches_sent(),  from.superstep_messages()};
  if (from.last()) return message;
  constexpr uint64_t kMostIds = uint64_t{1} << 32;
  if (uint64_t{from.width()} * from.rows() > kMostIds)
    return absl::DataLossError("a batch arrived malformed");
  auto batch = std::make_shared<Batch>(from.width(), from.rows());
  batch->set_rows(from.rows());
  std::string_view rest = from.columns();
  if (from.compressed() && !Decompress(rest, batch.get()))
    return absl::DataLossError("a batch arrived malformed");
  for (size_t column = 0; column < from.width() && !from.compressed(); ++column) {
    if (!UnpackIds(&rest, {batch->data(column), batch->rows()}))
      return absl::DataLossError("a batch arrived cut short");
  }
  message.window = from.window();
  message.rows = std::move(batch);
  return message;
}

ReportMessage Read(const Report& from) {
  ReportMessage message{
      ShardId{from.site()},
      {absl::Status(static_cast<absl::StatusCode>(from.error_code()), from.error()),
       from.bytes_shipped(),
       {},
       Duration(from.queue()),
       Duration(from.time())}};
  for (int i = 0; i < std::min({from.rows_size(), from.bytes_size(), from.nanoseconds_size(),
                                from.begins_size(), from.ends_size()});
       ++i) {
    message.report.steps.push_back({from.rows(i),
                                    from.bytes(i),
                                    Duration(from.nanoseconds(i)),
                                    {},
                                    Duration(from.begins(i)),
                                    Duration(from.ends(i))});
  }
  const auto take = [](const Report::Memory& memory) {
    return MemoryFigures{memory.peak_bytes(), memory.spilled_bytes()};
  };
  message.report.memory = take(from.memory());
  for (int i = 0; i < std::min<int>(from.step_memory_size(), message.report.steps.size()); ++i)
    message.report.steps[i].memory = take(from.step_memory(i));
  for (const Report::Delivery& delivery : from.deliveries()) {
    if (delivery.step() >= message.report.steps.size()) continue;
    message.report.steps[delivery.step()].deliveries.push_back(
        {ShardId{delivery.to()}, delivery.bytes()});
  }
  for (const Report::Superstep& superstep : from.supersteps()) {
    if (superstep.step() >= message.report.steps.size()) continue;
    message.report.steps[superstep.step()].supersteps.push_back(
        {superstep.candidates(), superstep.messages(), superstep.bytes()});
  }
  return message;
}

class StreamLink final : public Link {
 public:
  StreamLink(std::shared_ptr<Stream> stream, std::string address, uint64_t worker)
      : stream_(std::move(stream)), address_(std::move(address)), worker_(worker) {}

  void Send(Message message) override {
    Envelope envelope;
    Encode(message, &envelope);
    stream_->Send(std::move(envelope));
  }

  std::string address() const override { return address_; }
  uint64_t worker() const override { return worker_; }

 private:
  const std::shared_ptr<Stream> stream_;
  const std::string address_;
  const uint64_t worker_;
};

}  // namespace

void Encode(const Message& message, Envelope* out) {
  out->set_query(static_cast<uint64_t>(message.query));
  std::visit(BodyWriter{out}, message.body);
}

absl::StatusOr<Message> Decode(const Envelope& envelope) {
  Message message{QueryId{envelope.query()}, StopMessage{}};
  if (envelope.has_start()) {
    ASSIGN_OR_RETURN(message.body, Read(envelope.start()));
  } else if (envelope.has_rows()) {
    ASSIGN_OR_RETURN(message.body, Read(envelope.rows()));
  } else if (envelope.has_credit()) {
    const Credit& credit = envelope.credit();
    message.body = CreditMessage{credit.step(), ShardId{credit.from()}, ShardId{credit.to()},
                                 credit.batches(), credit.closed()};
  } else if (envelope.has_report()) {
    message.body = Read(envelope.report());
  } else if (envelope.has_live_queries()) {
    const LiveQueries& live = envelope.live_queries();
    message.body =
        LiveQueriesMessage{QueryId{live.next()}, TakeAll<std::vector<QueryId>>(live.running()),
                           TakeAll<std::vector<LayerId>>(live.layers())};
  } else if (envelope.has_assign()) {
    message.body = AssignMessage{TakeAll<ShardSet>(envelope.assign().shards())};
  } else if (envelope.has_prepare()) {
    const Prepare& prepare = envelope.prepare();
    message.body =
        PrepareMessage{ShardId{prepare.shard()}, TakeAll<LayerStack>(prepare.stack().layers()),
                       prepare.summarize()};
  } else if (!envelope.has_stop()) {
    return absl::InternalError("a message arrived that this node does not take");
  }
  return message;
}

std::shared_ptr<Link> LinkOver(std::shared_ptr<Stream> stream, std::string address,
                               uint64_t worker) {
  return std::make_shared<StreamLink>(std::move(stream), std::move(address), worker);
}

}  // namespace etesian::wire
