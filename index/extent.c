#include "index/extent.h"

#include <errno.h>
#include <stdlib.h>

#include "index/limits.h"

static unsigned set_count(const struct extent *extent)
{
    return extent->shape ? 1U + extent->width : 0;
}

int extent_make(const struct extent_draft *draft, struct extent *extent)
{
    *extent = (struct extent){
        .group = draft->group,
        .value = draft->value,
        .step = draft->least_step,
        .first = (uint8_t)members_first(draft->members),
        .width = (uint8_t)bit_width((uint64_t)draft->greatest_step - draft->least_step),
    };
    const uint64_t shifted = draft->members >> extent->first;
    if (extent->width == 0 && (shifted & (shifted + 1)) == 0)
        return 0;

    extent->shape = calloc(1U + extent->width, sizeof *extent->shape);
    if (!extent->shape)
        return -ENOMEM;
    extent->shape[0] = draft->members;
    for (uint64_t rest = draft->members; members_count(rest) > 1; rest &= rest - 1) {
        const unsigned number = members_first(rest);
        const uint64_t excess = (uint64_t)draft->steps[number] - extent->step;
        for (unsigned bit = 0; bit < extent->width; bit++)
            extent->shape[1 + bit] |= (excess >> bit & 1) << number;
    }
    return 0;
}

uint64_t extent_value(const struct extent *extent, unsigned number)
{
    const uint64_t before = member_bit(number) - 1;
    const unsigned steps =
        extent->shape ? members_count(extent->shape[0] & before) : number - extent->first;
    uint64_t sum = (uint64_t)steps * extent->step;
    for (unsigned bit = 0; extent->shape && bit < extent->width; bit++)
        sum += (uint64_t)members_count(extent->shape[1 + bit] & before) << bit;
    return extent->value + (sum << EXTENT_STEP_SHIFT);
}

size_t extent_encoded_size(const struct extent *extent)
{
    return EXTENT_MAX_ENCODED - sizeof(uint64_t) * (1 + EXTENT_MAX_WIDTH - set_count(extent));
}

uint8_t *extent_encode(uint8_t *to, const struct extent *extent)
{
    to = put_u64(put_u64(put_u64(to, extent->group), extent->value), extent->live);
    to = put_u8(put_u8(put_u16(to, extent->step), extent->first), (uint8_t)set_count(extent));
    for (unsigned n = 0; n < set_count(extent); n++)
        to = put_u64(to, extent->shape[n]);
    return to;
}

/* The count of sets is the last byte before them. */
size_t extent_size_of_encoding(const uint8_t *encoded)
{
    const size_t fixed = extent_encoded_size(&(struct extent){0});
    return fixed + encoded[fixed - 1] * sizeof(uint64_t);
}

static bool is_sound(const struct extent *extent)
{
    return extent->group % GROUP_SIZE == 0 && extent->live != 0 &&
           members_first(extent->live) >= extent->first && extent->value != 0 &&
           extent->value >> INDEX_MAX_VALUE_BITS == 0 &&
           extent_value(extent, bit_width(extent->live) - 1) >> INDEX_MAX_VALUE_BITS == 0;
}

int extent_decode(struct reader *from, struct extent *extent)
{
    *extent = (struct extent){.group = take_u64(from)};
    extent->value = take_u64(from);
    extent->live = take_u64(from);
    extent->step = take_u16(from);
    extent->first = take_u8(from);
    const unsigned sets = take_u8(from);
    if (sets > 1 + EXTENT_MAX_WIDTH)
        return -EBADMSG;
    if (sets > 0) {
        extent->width = (uint8_t)(sets - 1);
        extent->shape = malloc(sets * sizeof *extent->shape);
        if (!extent->shape)
            return -ENOMEM;
    }
    for (unsigned n = 0; n < sets; n++)
        extent->shape[n] = take_u64(from);
    if (!from->failed && is_sound(extent))
        return 0;
    free(extent->shape);
    return -EBADMSG;
}
