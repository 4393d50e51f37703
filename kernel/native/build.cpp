// Compiled once per instruction set, with PRUNEBP_BUILD and PRUNEBP_LANES set by setup.py.
#include "decode.hpp"
#include "gradient.hpp"

#define PRUNEBP_QUOTE(name) #name
#define PRUNEBP_NAME(name) PRUNEBP_QUOTE(name)

namespace prunebp {

extern const Build PRUNEBP_BUILD = {
    PRUNEBP_NAME(PRUNEBP_BUILD), lanes, Group::bytes, decode, Differentiator::bytes, forward,
    backward};

}  // namespace prunebp
