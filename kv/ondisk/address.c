#include "kv/ondisk/address.h"

/* Size classes go in steps of 8 up to LINEAR_LIMIT. Above it they are floating-point numbers,
 * STEPS to the octave, plus an ALLOWANCE that a block's header and key fit into. */
enum {
    ALLOWANCE = 32,
    LINEAR_LIMIT = 256 + ALLOWANCE,
    FIRST_FLOAT_CLASS = LINEAR_LIMIT / RECORD_ALIGNMENT + 1,
    STEP_BITS = 4,
    STEPS = 1 << STEP_BITS,
    FIRST_EXPONENT = 4,
};

uint64_t address_of(uint64_t device_offset, uint32_t size)
{
    if (size <= LINEAR_LIMIT)
        return address_floor(device_offset) | size / RECORD_ALIGNMENT;
    const uint32_t below = size - ALLOWANCE - 1;
    const unsigned exponent = bit_width(below / (2 * STEPS));
    const uint32_t step = (below >> exponent) - STEPS;
    return address_floor(device_offset) |
           (FIRST_FLOAT_CLASS + (exponent - FIRST_EXPONENT) * STEPS + step);
}

uint32_t address_size(uint64_t address)
{
    const uint32_t size_class = (uint8_t)address;
    if (address <= ADDRESS_LOST)
        return 0;
    if (size_class < FIRST_FLOAT_CLASS)
        return size_class * RECORD_ALIGNMENT;
    const uint32_t rank = size_class - FIRST_FLOAT_CLASS;
    return ALLOWANCE + ((STEPS + 1 + rank % STEPS) << (FIRST_EXPONENT + rank / STEPS));
}
