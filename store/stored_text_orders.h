#pragma once

#include <memory>

#include "index/text_orders.h"
#include "store/store.h"

namespace etesian {

// Of the terms that `store` has committed. Nothing may use the result once the store has gone.
std::shared_ptr<TextOrders> TextOrdersOf(const Store& store);

}  // namespace etesian
