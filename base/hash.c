#include "base/hash.h"

#include <xxhash.h>

#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
#define XXH_DISPATCH_DISABLE_REPLACE
#include <xxh_x86dispatch.h>
/* It picks the widest vector code this CPU has. Only the shared libxxhash provides it. */
#pragma weak XXH3_64bits_withSeed_dispatch
#endif

static uint64_t xxh3(struct slice bytes, uint64_t seed)
{
#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
    if (XXH3_64bits_withSeed_dispatch)
        return XXH3_64bits_withSeed_dispatch(bytes.bytes, bytes.size, seed);
#endif
    return XXH3_64bits_withSeed(bytes.bytes, bytes.size, seed);
}

uint64_t hash_key(struct slice key, uint64_t seed)
{
    return xxh3(key, seed);
}

uint64_t hash_checksum(struct slice bytes, uint64_t salt)
{
    return xxh3(bytes, salt);
}
