// For a lone frame: which messages each vector of variables adds up, and in which order.
#pragma once

#include <vector>

#include "plan.hpp"

namespace prunebp {

// Gathering a variable's messages is faster than scattering them one by one.
class Collections {
 public:
  // Gives every bundle a place for its messages, behind the state. Then `plan` points to this.
  Collections(Plan& plan, std::vector<Bundle>& bundles, const std::vector<int32_t>& edges,
              int32_t lanes);
  Collections(const Collections&) = delete;

  size_t size() const { return slots.size(); }

 private:
  void collect(std::vector<std::vector<int32_t>>& waiting, int32_t lanes, int32_t zero_slot);

  std::vector<Collection> collections;
  std::vector<int32_t> slots;
};

}  // namespace prunebp
